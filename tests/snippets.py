"""The code in a Markdown page, and a scratch folder in which to run it as a reader would."""

import re
import shlex
import shutil
import textwrap
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import click
from click.testing import CliRunner

from pipelines.cli import main
from pipelines.config import Config
from pipelines.paths import Paths
from riskmodels.numerics import kind_scope
from tests.data import ROOT, sample_prices

SHELLS = ("sh", "bash", "shell", "console", "cron")
ONLY_PARSED = ("ui", "test-alerts")  # one serves for ever, and the other sends messages

_ONE_WORKER = "\n[execution]\nworkers = 1\n"
_OPERATORS = "();<>|&"
_FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.DOTALL | re.MULTILINE)
_REQUIRED = {
    "universes": {"prices": ["prices/*"]},
    "models": {"universe": "us"},
    "portfolios": {"model": "recommended", "objective": {"kind": "min-risk"}},
    "books": {"positions": "positions.csv", "portfolio": "min_es"},
}


class Block(NamedTuple):
    language: str
    code: str
    line: int


def blocks(text, *languages):
    return [
        Block(match[2], textwrap.dedent(match[3]), text.count("\n", 0, match.start(3)) + 1)
        for match in _FENCE.finditer(text)
        if match[2] in languages
    ]


def prose(text):
    return _FENCE.sub("", text)


def _split_lines(script):
    """The words of each line that names the program. A quotation may go on over several."""
    pending = ""
    for line in script.replace("\\\n", " ").splitlines(keepends=True):
        if pending or "tailrace" in line:
            pending += re.sub(r" \d(?=>)", " ", line)
            lexer = shlex.shlex(pending, posix=True, punctuation_chars=_OPERATORS)
            lexer.whitespace_split = True
            with suppress(ValueError):
                words, pending = list(lexer), ""
                yield words
    assert not pending, f"A quotation never ends: {pending}"


def command_lines(script):
    """The arguments of each `tailrace` in a script, wherever it stands in its line."""
    for words in _split_lines(script):
        command = []
        for word in [*words, ";"]:
            if not set(word) <= set(_OPERATORS):
                command.append(word)
                continue
            # What may come first: a prompt, variables, or the times of a crontab.
            while command and re.fullmatch(r"\$|\w+=.*|[\d*/,-]+", command[0]):
                del command[0]
            if command and Path(command[0]).name == "tailrace":
                yield command[1:]
            command = []


def check_synopsis(synopsis):
    """Such as `tailrace run [--as-of DATE]`: the command and its flags must exist."""
    command, words = main, re.sub(r'"[^"]*"|[][]', " ", synopsis).split()[1:]
    while isinstance(command, click.Group) and words and not words[0].startswith("-"):
        command = command.get_command(click.Context(command), words.pop(0))
        assert command, f"`{synopsis}` names no command"
    flags = {
        "--help",
        *(flag for each in command.params for flag in each.opts + each.secondary_opts),
    }
    assert {word for word in words if word.startswith("--")} <= flags, synopsis


def validate_fragments(fragments):
    """Each on top of the sample's settings and of the fragments before it."""
    tables = tomllib.loads((ROOT / "warehouse/tailrace.toml").read_text())
    for fragment in fragments:
        for key, given in tomllib.loads(fragment).items():
            if key in _REQUIRED:
                named = {name: _REQUIRED[key] | table for name, table in given.items()}
                given = tables.get(key, {}) | named
            tables[key] = given
        with kind_scope(stand_ins="extensions" in tables):
            Config.model_validate(tables)


def compute_sample(folder):
    """The sample warehouse, for its last month alone."""
    shutil.copytree(
        ROOT / "warehouse",
        folder,
        ignore=shutil.ignore_patterns(".*", "*.duckdb*", "reports", "orders"),
    )
    config = Paths.of(folder).config
    text = re.sub(r"start = \S+", "start = 2022-12-01", config.read_text(), count=1)
    text = text.replace("scenarios = 10000", "scenarios = 500")
    config.write_text(text + _ONE_WORKER)
    sample_prices().loc["2018":].to_csv(folder / "prices/us_stocks.csv.gz")
    Reader(folder.parent, None).run(["run", "--warehouse", folder.name])
    return folder


class Reader:
    """Someone who follows a page from the working directory `folder`."""

    def __init__(self, folder, sample):
        """`sample()` is a computed warehouse, to copy wherever a page takes one for granted."""
        self.folder, self.sample, self.names = folder, sample, {}

    def warehouse(self, name="warehouse"):
        if not Paths.of(self.folder / name).config.exists():
            shutil.copytree(self.sample(), self.folder / name, dirs_exist_ok=True)

    def python(self, block, page):
        exec(compile("\n" * (block.line - 1) + block.code, str(page), "exec"), self.names)

    def toml(self, block):
        """A block whose first line names a warehouse's settings file becomes that file."""
        if named := re.match(r"# (\w+/tailrace\.toml)\n", block.code):
            (self.folder / named[1]).write_text(block.code + _ONE_WORKER)

    def csv(self, block):
        """The same for a table."""
        if named := re.match(r"# (\w+/[\w/]+\.csv)\n", block.code):
            (path := self.folder / named[1]).parent.mkdir(exist_ok=True)
            path.write_text(block.code[named.end() :])

    def run(self, words):
        words = [self._confined(word) for word in words]
        if words[0] in ONLY_PARSED:
            main.commands[words[0]].make_context(words[0], words[1:])
            return ""
        if words[0] != "init":
            self.warehouse(
                words[words.index("--warehouse") + 1] if "--warehouse" in words else "warehouse"
            )
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, f"tailrace {shlex.join(words)}\n{result.output}"
        if words[0] == "init":
            self._fill(Paths.of(self.folder / words[1]), "--sample" in words)
        return result.output

    def _confined(self, word):
        """A path stays inside the folder, whatever it names."""
        flag, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        if value.startswith(("/", "~", "..", "$")):
            value = f"elsewhere/{Path(value).name.strip('.~$')}"
            (self.folder / "elsewhere").mkdir(exist_ok=True)
        return flag + equals + value

    def _fill(self, paths, is_sample):
        """Add prices to a new warehouse, or cut the sample's short, so that runs are quick."""
        if is_sample:
            shutil.rmtree(paths.root)
            return self.warehouse(paths.root)
        prices = sample_prices()[["AAPL", "JNJ", "JPM", "KO", "MSFT", "XOM"]].tail(1020)
        prices.to_csv(paths.root / "prices/mine.csv")
        paths.config.write_text(paths.config.read_text() + _ONE_WORKER)
