"""What can be wrong with a database, in the user's words."""

from sensorplace._base.errors import InputError, SensorplaceError
from sensorplace._store.address import Address

RESUME = "A build resumes when you run the same command again."

# Result codes of SQLite, and error numbers of MySQL.
_BUSY, _LOCKED, _READONLY, _IOERR, _CORRUPT, _FULL, _CANTOPEN, _NOTADB = 5, 6, 8, 10, 11, 13, 14, 26
_MYSQL_BUSY = (1205, 1213)
_MYSQL_FULL = (1021, 1114)
_MYSQL_READ_ONLY = (1036, 1142, 1290, 1792, 1836)
_MYSQL_DENIED = (1044, 1045, 1698)
_MYSQL_NO_DATABASE = 1049
_MYSQL_NO_SERVER = (2002, 2003, 2005)
_MYSQL_LOST = (1053, 1927, 2006, 2013)
_MYSQL_PACKET = 1153


def damaged(label: str, what: str) -> InputError:
    return InputError(f"{label} is damaged: {what}. Restore a copy, or run build-db with --overwrite.")


def foreign(label: str) -> InputError:
    return InputError(f"{label} is not a sensorplace database, and was left as it is. Give --db another one.")


def explain(address: Address, error: BaseException) -> SensorplaceError:
    """Translate a driver's exception."""
    label, said = address.label, address.without_password(str(error.args[-1] if error.args else error))
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF if address.file else next(iter(error.args), 0)
    if code in (_BUSY, _LOCKED, *_MYSQL_BUSY):
        return SensorplaceError(f"{label} is locked by another program. Try again when that has finished.")
    if code in (_FULL, *_MYSQL_FULL):
        return SensorplaceError(f"The disk that holds {label} is full. Free some space. {RESUME}")
    if code in (_READONLY, *_MYSQL_READ_ONLY):
        return InputError(f"{label} is read-only ({said}). Get write access, or work on a copy.")
    if address.file:
        return _explain_sqlite(label, code, said)
    if code in _MYSQL_DENIED:
        return InputError(f"{label} refused access ({said}). Check the user, password and privileges.")
    if code == _MYSQL_NO_DATABASE:
        return InputError(f"There is no database {label}. Check its name, or run CREATE DATABASE first.")
    if code in _MYSQL_NO_SERVER:
        return InputError(
            f"Cannot reach {label} ({said}). Check the host and port, and that the server runs."
        )
    if code in _MYSQL_LOST:
        return SensorplaceError(f"The connection to {label} was lost ({said}). {RESUME}")
    if code == _MYSQL_PACKET:
        return SensorplaceError(f"{label} refused a statement as too long. Raise its max_allowed_packet.")
    return SensorplaceError(f"The server of {label} reported: {said}.")


def _explain_sqlite(label: str, code: int, said: str) -> SensorplaceError:
    if code == _NOTADB:
        return foreign(label)
    if code == _CANTOPEN:
        return InputError(f"Cannot open {label}. Check the permissions of the file and of its folder.")
    if code == _CORRUPT or said.startswith(("no such table", "no such column", "Could not decode")):
        return InputError(
            f"{label} is damaged: {said[:100]}. Restore a copy, or delete it and run build-db again."
        )
    if code == _IOERR:
        return SensorplaceError(f"Cannot read or write {label} ({said}). Check for a full disk. {RESUME}")
    return SensorplaceError(f"SQLite reported for {label}: {said}.")
