"""`offnet completion`: a shell's completion script, generated from the argument parsers."""

from argparse import ArgumentParser, Namespace
from importlib import import_module
from typing import Any

from offnet import __version__
from offnet.cli import COMMANDS

EPILOG = (
    "For bash, save it as ~/.local/share/bash-completion/completions/offnet. For zsh, save it "
    "as _offnet in a directory of $fpath. The Debian package installs both."
)

# An argument's metavar tells whether it is a path.
_FILES = {"FILE", "FILE.ts", "NAME_OR_FILE", "PATH", "ROSTER", "BASE", "OUT", "DEB"}
_DIRECTORIES = {"DIR"}

# The bash script of shtab 1.5.5 (Debian 12) offers only the first of a list of choices.
_BASH_FIXES = {
    '"${current_action}_choices"': '"${current_action}_choices[@]"',
    '$(compgen -W "${current_action_choices}"': '$(IFS=" "; compgen -W "${current_action_choices}"',
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh"), help="the shell to write it for")


class _Completing:
    """Stands in for a parser or a group, and tells shtab how to complete each new argument."""

    def __init__(self, target: Any) -> None:
        self._target = target

    def add_argument(self, *names: str, **options: Any) -> None:
        import shtab

        if "choices" in options:  # shtab 1.7 and older take a dictionary for subcommands
            options["choices"] = list(options["choices"])
        action = self._target.add_argument(*names, **options)
        if (metavar := options.get("metavar")) in _FILES | _DIRECTORIES:
            action.complete = shtab.FILE if metavar in _FILES else shtab.DIR

    def add_argument_group(self, *args: Any, **options: Any) -> "_Completing":
        return _Completing(self._target.add_argument_group(*args, **options))

    def add_mutually_exclusive_group(self, **options: Any) -> "_Completing":
        return _Completing(self._target.add_mutually_exclusive_group(**options))


def run(args: Namespace) -> int:
    import shtab

    root = ArgumentParser("offnet")
    root.add_argument("-V", "--version", action="version", version=__version__)
    commands = root.add_subparsers()
    for name, summary in COMMANDS.items():
        parser = commands.add_parser(name, help=summary, description=summary)
        import_module(f"offnet.cli.{name}").add_arguments(_Completing(parser))
    script = shtab.complete(root, args.shell)
    for wrong, right in _BASH_FIXES.items():
        script = script.replace(wrong, right)
    print(script)
    return 0
