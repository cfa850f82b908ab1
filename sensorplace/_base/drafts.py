"""Writing a set of files so that none is ever seen half written."""

import os
import secrets
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sensorplace._base.errors import InputError, SensorplaceError, input_error
from sensorplace._base.limits import is_full_disk
from sensorplace._base.messages import Message, Option
from sensorplace._base.text import FilePath


class Drafts:
    """Files being written, each under a hidden name beside its place."""

    def __init__(self, inputs: Sequence[FilePath], option: str) -> None:
        self._inputs, self._option = inputs, Option(option)
        self.written: dict[Path, Path] = {}  # the draft of each file
        self.own_databases: set[Path] = set()  # SQLite files of an earlier export, which may be replaced

    def reserve(self, path: Path) -> None:
        """Refuse a place that must not or cannot be written. Call it ahead of slow work."""
        if path.exists():
            if not path.is_file():
                raise self._refusal(f"{path} is a folder or a device. Give", "the path of a file")
            with path.open("rb") as file:
                if file.read(16) == b"SQLite format 3\0" and path not in self.own_databases:
                    raise self._refusal(f"{path} is a database, and was left as it is. Give")
            if any(Path(each).exists() and path.samefile(each) for each in self._inputs):
                raise self._refusal(f"{path} is an input of this command. Give")
            if not os.access(path, os.W_OK):
                raise self._refusal(f"{path} is write-protected. Give")
        elif not path.parent.is_dir():
            raise self._refusal(f"There is no folder {path.parent}. Make it, or give", "another path")
        if path in self.written:
            raise self._refusal(f"{path} is the name of a file that goes beside it. Give", "another ending")

    def _refusal(self, before_option: str, after_option: str = "another name") -> InputError:
        return input_error("{} {} {}.", before_option, self._option, after_option)

    def write(self, path: Path, text: Iterable[str], *, is_shared: bool = False) -> None:
        """Write a draft. A shared file may serve earlier exports too, so it is never changed."""
        if is_shared and path.is_file():
            if path.read_bytes().split() != "".join(text).encode().split():
                raise self._refusal(
                    f"{path} is from another run, and other impact files may need it. Delete it, or give"
                )
            self._inputs = [*self._inputs, path]
            return
        self.reserve(path)
        self.written[path] = draft = path.resolve().with_name(f".sensorplace-{secrets.token_hex(8)}")
        try:
            with draft.open("x", encoding="utf-8", newline="\n") as file:
                file.writelines(text)
        finally:
            if isinstance(text, Generator):
                text.close()  # it may hold temporary files


@contextmanager
def drafting(out: Path, inputs: Sequence[FilePath], *, option: str = "out") -> Iterator[Drafts]:
    """Write several files, which take their places once all are complete. `inputs` are never written over.

    Messages name `option` as the way to choose another place.
    """
    drafts = Drafts(inputs, option)
    try:
        yield drafts
        for path, draft in drafts.written.items():
            draft.replace(path.resolve())
    except OSError as error:
        raise (SensorplaceError if is_full_disk(error) else InputError)(
            Message("Cannot write {} ({}). Give {} another place.", out, error.strerror, Option(option))
        ) from None
    finally:
        for draft in drafts.written.values():
            with suppress(OSError):
                draft.unlink()


def check_place(path: Path, *, option: str) -> None:
    """Refuse a place that `replace_file` would. Call it ahead of slow work."""
    with drafting(path, (), option=option) as drafts:
        drafts.write(path, ())
        drafts.written.pop(path).unlink()


def replace_file(path: Path, content: bytes, *, option: str) -> None:
    """Write a file. One at `path` is replaced only by a complete one."""
    with drafting(path, (), option=option) as drafts:
        drafts.write(path, ())
        drafts.written[path].write_bytes(content)
