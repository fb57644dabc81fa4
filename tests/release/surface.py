"""Everything that a user's program may rely on, one line each. Run it to print them."""

import inspect

import click

import cohortcast
from cohortcast.cli import main
from cohortcast.report.charts import Chart
from cohortcast.settings.shapes import every_setting
from cohortcast.transport.connection import Connection
from cohortcast_proto import results
from cohortcast_proto.measures import MEASURES
from cohortcast_server.engine.review import model_names


def _arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        is_positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        if parameter.name != "self" and parameter.kind not in (
            parameter.VAR_KEYWORD,
            parameter.VAR_POSITIONAL,
        ):
            yield f"argument {name}({parameter.name}{default}){f' at {place}' * is_positional}"


def _python():
    for name, thing in [
        *((name, getattr(cohortcast, name)) for name in cohortcast.__all__),
        ("Chart", Chart),
    ]:
        yield f"name {name}"
        if not inspect.isclass(thing):
            yield from _arguments(name, thing)
            continue
        # Users get these from us, and never make them.
        if name not in ("Result", "Chart") and not issubclass(thing, Exception):
            yield from _arguments(name, thing.__init__)
        fields = getattr(thing, "__dataclass_fields__", ())
        for member, value in vars(thing).items():
            if not member.startswith("_") and member not in fields:
                yield f"name {name}.{member}"
                if callable(value) or isinstance(value, classmethod):
                    yield from _arguments(f"{name}.{member}", getattr(thing, member))
    yield from (line for line in _arguments("Client", Connection) if "server" not in line)


def _commands():
    context = click.Context(main)
    for name in main.list_commands(context):
        for parameter in main.get_command(context, name).params:
            yield from (f"command {name} {flag}" for flag in parameter.opts)
            yield from [f"variable {parameter.envvar}"] * bool(parameter.envvar)


def surface():
    lines = {*_python(), *_commands(), *(f"measure {name}" for name in MEASURES)}
    lines |= {f"setting {name}" for name in every_setting()}
    lines |= {
        f"choice {setting} {name}" for setting, names in model_names().items() for name in names
    }
    for table in results.TABLES:
        lines |= {
            f"column {table}.{field.name} {getattr(field.type, 'value_type', field.type)}"
            for field in results.schema(table, [80])
        }
    return lines


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
