"""Names of databases that are wrong, and what must never be shown of them."""

import socket
import ssl
import threading
import traceback

import pytest

import sensorplace
from sensorplace import InputError
from sensorplace._build.cluster import open_cluster
from sensorplace._store.address import resolve

AT = "127.0.0.1:{port}"
WRONG = [
    f"mysql://me:hunter2@{AT}/water",
    f"MySQL://me:hunter2@{AT}/water",
    f"mariadb://me@{AT}/water?password=hunter2",
    f"mysql://me:x@hunter2@{AT}/water",
    f"mysql://me:x@y/hunter2?z@{AT}/water",
    f"mysql://{AT}/water?user=me&password=x@y/hunter2",
    f"mysql://me@{AT}/water?password=x&hunter2=y",
    f"mysql://me@{AT}/water;password=hunter2",
    f"mysql://me%3Ahunter2@{AT}/water",
    f"mysql://me:#?/\\'hunter2 é@{AT}/water",
    f"mysql://me:hunter2@{AT}/water?colour=red",
    f"mysql://me:hunter2@{AT}",
    "mysql://me:hunter2/water",
    f"mysql:/me:hunter2@{AT}/water",
    f"mysql//me:hunter2@{AT}/water",
    f"mysq:/me:hunter2@{AT}/water",
    f"mysq://me:hunter2@{AT}/water",
    f"mysql+nothing://me:hunter2@{AT}/water",
    f"'mysql://me:hunter2@{AT}/water'",
    f"me:hunter2@{AT}/water",
    f"me:hunter2@tcp({AT})/water",
    f"me/hunter2@{AT}",
    f"jdbc:mysql://me:hunter2@{AT}/water",
    f"JDBC:mariadb://{AT}/water?user=me&password=hunter2",
    "Driver={{MySQL}};Server=127.0.0.1;Uid=me;PWD={{hunter2}};",
    "Server=127.0.0.1;Pass=hunter2",
    "host=127.0.0.1 password = hunter2",
    f"sqlite:///me:hunter2@{AT}/water",
]


@pytest.fixture
def port():
    """Ours, and nothing listens."""
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        yield deaf.getsockname()[1]


@pytest.fixture(autouse=True)
def no_authorities(monkeypatch, tmp_path):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "none"))  # reading them is most of a login's time


@pytest.mark.parametrize("db", WRONG)
def test_no_message_shows_a_password(db, port, cli, monkeypatch):
    db = db.format(port=port)
    with pytest.raises(InputError) as caught:
        sensorplace.info(db=db)
    shown = [*traceback.format_exception(caught.value), cli("info", "--db", db).refusal]
    shown += [cli("info", "--db", "a.db", f"--db={db}").refusal, cli("build-db", "--scheduler", db).refusal]
    monkeypatch.setenv("SENSORPLACE_DB", db)
    assert "hunter2" not in "".join(shown) + cli("info").refusal


@pytest.mark.parametrize(
    "line",
    [
        "URL",
        "info URL",
        "--db URL info",
        "info --db:URL",
        "build-db URL",
        "optimize --sensors URL",
        "optimize --sensors 1 --name=URL",
        "info --db mysql://me:two hunter2@127.0.0.1:{port}/water",
        "info --db Server=127.0.0.1; Pwd=hunter2",
    ],
)
def test_a_misplaced_url_is_not_repeated(line, port, cli):
    words = line.replace("URL", WRONG[0]).format(port=port).split()
    assert "hunter2" not in cli(*words).refusal


def test_nor_is_a_line_of_an_option_file(port, cli, tmp_path):
    (tmp_path / "my.cnf").write_text("password=hunter2")
    message = cli(
        "info", "--db", f"mysql://127.0.0.1:{port}/water?read_default_file={tmp_path}/my.cnf"
    ).refusal
    assert "[client]" in message
    assert "hunter2" not in message


def test_nor_is_a_misplaced_url_in_python(port):
    with pytest.raises(InputError, match="seems to hold a password"):
        sensorplace.build_db(WRONG[0].format(port=port))
    with pytest.raises(InputError) as caught, open_cluster(f"tcp://me:hunter2@127.0.0.1:{port}"):
        pass
    assert "hunter2" not in str(caught.value)


def test_files_with_odd_names_are_still_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "12:30@plant").mkdir()
    (tmp_path / "pwd=1.db").touch()
    for name in ("12:30@plant/net.db", "pwd=1.db", "net@2.db", "bypass=1.db", r"C:\me@plant\net.db"):
        assert resolve(name).file == tmp_path / name


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("useSSL=true", "unknown option 'useSSL'"),
        ("ssl=perhaps", "must be true or false"),
        ("ssl", "has no value"),
        ("ssl_ca=", "has no value"),
        ("ssl_ca=absent.pem", "Check ssl_ca"),
        ("ssl=true&ssl=false", "two values"),
        ("ssl=true&ssl_disabled=true", "both on and off"),
        ("connect_timeout=nan", "above 0"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        resolve(f"mysql://me@127.0.0.1/water?{options}")


@pytest.mark.parametrize(
    ("options", "checks"),
    [
        ("ssl=true&ssl_disabled=false", (ssl.CERT_NONE, False)),
        ("ssl_capath=.", (ssl.CERT_REQUIRED, True)),
        ("ssl_capath=.&ssl_check_hostname=false", (ssl.CERT_REQUIRED, False)),
        ("ssl_verify_identity=true", (ssl.CERT_REQUIRED, True)),
    ],
)
def test_what_tls_checks(options, checks):
    arguments = resolve(f"mysql://me@127.0.0.1/water?{options}").arguments
    assert (arguments["ssl"].verify_mode, arguments["ssl"].check_hostname) == checks
    assert not arguments.get("ssl_disabled")


@pytest.mark.parametrize(
    ("greeting", "cause"),
    [(b"", "did not answer"), (b"SSH-2.0-x\r\n", "port is MySQL's"), (b"\1\0\0\0\1", "port is MySQL's")],
)
def test_a_port_that_is_no_database(greeting, cause, cli):
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def greet():
            with listener.accept()[0] as connection:
                connection.sendall(greeting)
                connection.recv(1)

        threading.Thread(target=greet, daemon=True).start()
        url = f"mysql://me@127.0.0.1:{listener.getsockname()[1]}/water?connect_timeout={5 if greeting else 0.05}"
        assert cause in cli("info", "--db", url).refusal
