"""The `orbench` command. Each subcommand has a module, which imports the rest when it runs."""

import gc
import logging
import os
import sys
from collections import Counter
from collections.abc import Iterator
from importlib import import_module

import click

from orbench import __version__
from orbench.support.errors import OrbenchError
from orbench.support.progress import escape_what_cannot_be_encoded, notify

COMMANDS = (
    "generate",
    "import",
    "solve",
    "report",
    "list",
    "train",
    "bound",
    "verify",
    "remove",
    "plot",
    "plan",
    "dispatch",
    "reproduce",
)
_REPEATS = "orbench.repeats"


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            raise click.UsageError(
                f"Unknown command {cmd_name!r}. Choose from: {', '.join(COMMANDS)}."
            )
        return import_module(f"orbench.cli.{cmd_name}_command").command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        ctx.meta[_REPEATS] = list(_repeats(command, rest, ctx)) if command else []
        return name, command, rest

    def invoke(self, ctx: click.Context) -> None:
        super().invoke(ctx)
        # Last, where it is seen, and not beside an error, which is one line.
        for warning in ctx.meta[_REPEATS]:
            notify(warning)


def _repeats(command: click.Command, arguments: list[str], parent: click.Context) -> Iterator[str]:
    """Of an option that takes one value, click keeps the last and says nothing."""
    context = click.Context(command, parent, resilient_parsing=True, **command.context_settings)
    _, rest, given = command.make_parser(context).parse_args(list(arguments))
    options = [each for each in given if isinstance(each, click.Option)]
    for option, count in Counter(options).items():
        if count > 1 and not option.multiple and not option.is_flag:
            yield f"Warning: {option.opts[0]} was given {count} times, and only the last counted."
    if (
        isinstance(command, click.Group)
        and rest
        and (inner := command.get_command(context, rest[0]))
    ):
        yield from _repeats(inner, rest[1:], context)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="orbench")
def orbench() -> None:
    """Benchmark vehicle routing with demands that show only at the door.

    \b
    Start with:
      orbench generate --family vrpsd
      orbench solve --solver rollout-decqn
      orbench report
    """


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because a progress bar stands in for sys.stderr while it shows.
        print(record.getMessage(), file=sys.stderr)


def run(arguments: list[str] | None = None) -> int:
    """Runs a command line and returns its exit code. An error is a line on standard error."""
    escape_what_cannot_be_encoded()
    logger = logging.getLogger("orbench")
    handler = _Notices()
    logger.addHandler(handler)
    try:
        # On Windows, click would turn a pattern of instances such as 'p*' into names of files.
        code = orbench.main(arguments, "orbench", standalone_mode=False, windows_expand_args=False)
        return code or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        hint = f" See `{context.command_path} --help`." if context else ""
        return _fail(" ".join(error.format_message().split()) + hint, error.exit_code)
    except OrbenchError as error:
        return _fail(str(error), error.exit_code)
    except (click.Abort, KeyboardInterrupt) as error:
        if isinstance(error.__cause__, EOFError):  # click takes this for Ctrl-C too
            return _fail(f"A file ends too early ({error.__cause__}). Replace or delete it.", 1)
        return _fail("Interrupted. Finished work is stored; run the command again to go on.", 130)
    except OSError as error:
        return _fail(f"{error}. Check the path, its permissions and the free space.", 1)
    except MemoryError:
        return _fail("Out of memory. Use fewer --jobs or a smaller instance.", 1)
    finally:
        logger.removeHandler(handler)


def _fail(message: str, exit_code: int) -> int:
    click.echo(f"Error: {message}", err=True)
    return exit_code


def main() -> None:
    # Work is spread over processes; threads on top of them would only distort the CPU times.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(100_000)  # importing numba makes many objects, and hardly any garbage
    code = run()
    gc.freeze()  # or Python's last search for garbage would add a tenth of a second
    sys.exit(code)
