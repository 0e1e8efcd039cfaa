"""Writing loses nothing: not the end of a table, nor a log, nor a file that is protected."""

import os
import subprocess
import sys

import pytest

from eoscore import DataError
from eoscore.cli import main
from eoscore.tables import write_file

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs /dev/stdout and limits on a file's size")

LIMITED = (
    "import resource, signal, sys; from eoscore.cli import main; from eoscore.tables import write_csv;"
    "signal.signal(signal.SIGXFSZ, signal.SIG_IGN); resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200));"
)


def run(code, output, *flags):
    return subprocess.run([sys.executable, "-B", *flags, "-c", code], stdout=output, stderr=subprocess.PIPE)


@pytest.mark.parametrize("flags", [[], ["-u"]], ids=["buffered", "unbuffered"])
@pytest.mark.parametrize("code", ["sys.exit(main(['--help']))", "write_csv(sys.stdout, {'T': [1.5] * 100})"])
def test_a_short_write_fails(tmp_path, code, flags):
    with open(tmp_path / "out", "wb") as output:
        done = run(LIMITED + code, output, *flags)
    assert done.returncode != 0 and b"too large" in done.stderr


def test_standard_output_by_name_is_appended_to(tmp_path):
    (log := tmp_path / "log").write_text("old\n")
    (link := tmp_path / "link").symlink_to("/dev/stdout")
    names = ["/dev/stdout", "/dev/fd/1", str(link)]
    with open(log, "ab") as output:
        run(
            f"from eoscore.tables import write_file; print('a'); [write_file(n, 'b') for n in {names}]",
            output,
        )
    assert log.read_text() == "old\na\nbbb"


def test_a_read_only_file_is_kept(tmp_path, repository, capsys):
    (path := tmp_path / "kept.json").write_text("old")
    path.chmod(0o444)
    with pytest.raises(DataError, match="read-only"):
        write_file(path, "new")
    assert main(["fit", str(repository / "examples" / "co2.csv"), "--model", "bwr", "-o", str(path)]) != 0
    assert "read-only" in capsys.readouterr().err and path.read_text() == "old"
