"""`offnet completion`: a shell's completion script, generated from the argument parsers."""

from argparse import ArgumentParser, Namespace

from offnet import __version__
from offnet.cli import COMMANDS, command_parser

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
    parser.epilog = (
        "For bash, save it as ~/.local/share/bash-completion/completions/offnet. For zsh, save it "
        "as _offnet in a directory of $fpath. The Debian package installs both."
    )


def run(args: Namespace) -> int:
    import shtab

    root = ArgumentParser("offnet")
    root.add_argument("-V", "--version", action="version", version=__version__)
    commands = root.add_subparsers()
    for name, summary in COMMANDS.items():
        parser = commands.add_parser(
            name, help=summary, description=summary, parents=[command_parser(name)], add_help=False
        )
        for action in parser._actions:
            # shtab 1.7 and older take a dictionary of choices for subcommands.
            action.choices = action.choices and list(action.choices)
            if action.metavar in _FILES | _DIRECTORIES:
                vars(action)["complete"] = shtab.FILE if action.metavar in _FILES else shtab.DIR
    script = shtab.complete(root, args.shell)
    for wrong, right in _BASH_FIXES.items():
        script = script.replace(wrong, right)
    print(script)
    return 0
