"""The recipes of docs/contributing.md, as a user would save them."""

from tests import snippets
from tests.data import ROOT

_PAGE = (ROOT / "docs/contributing.md").read_text()
*_RECIPES, IN_PYTHON, GUARANTEES = (each.code for each in snippets.blocks(_PAGE, "python"))
MY_KINDS = "\n\n".join(_RECIPES)
[_TOML] = snippets.blocks(_PAGE, "toml")
EXTENSIONS = '[extensions]\nkinds = ["my_kinds.py"]\n'
SETTINGS = _TOML.code.removeprefix(EXTENSIONS).replace(
    '"us"\n', '"us"\nwindow = 250\nscenarios = 200\n'
)


def line_of(text, source=MY_KINDS):
    return source[: source.index(text)].count("\n") + 1


def install(folder, source=MY_KINDS):
    """The package my_kinds with its entry point, for a search path that includes `folder`."""
    (info := folder / "my_kinds-1.0.dist-info").mkdir(parents=True, exist_ok=True)
    (info / "METADATA").write_text("Name: my_kinds\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[tailrace.kinds]\nmine = my_kinds\n")
    (folder / "my_kinds.py").write_text(source)
    return folder
