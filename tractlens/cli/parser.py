"""Build the argument parser from the jobs' own descriptions."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from tractlens.api import JOBS
from tractlens.jobs.options import Option
from tractlens.jobs.version import VERSION


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See {self.prog} --help.\n")


def _add(group: Any, entry: Option) -> None:
    text = entry.help
    if entry.choices:
        text += f" One of: {', '.join(entry.choices)}."
    if not entry.required and entry.item is not bool and entry.default not in (None, (), {}):
        text += f" Default: {' '.join(entry.default) if entry.many else entry.default}."
    details: dict[str, Any] = {"help": text.replace("%", "%%")}
    if entry.item is bool:
        details["action"] = "store_true"
    else:
        details["metavar"] = entry.metavar or entry.name.upper()
        if entry.many or entry.named:
            details.update(nargs="+", action="extend")
    if entry.positional:
        group.add_argument(entry.name, **details)
    else:
        group.add_argument(entry.flag, required=entry.required, **details)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="tractlens",
        description="Link diffusion MRI to behaviour and diagnosis, and see where in the brain the link lies.",
        epilog="New here? Try: tractlens demo --out demo-output",
    )
    parser.add_argument("--version", action="version", version=f"tractlens {VERSION}")
    families = {"": parser.add_subparsers(metavar="COMMAND", required=True)}
    for job_type in JOBS:
        family, _, name = job_type.command.rpartition(" ")
        if family not in families:
            members = ", ".join(job.command.split()[1] for job in JOBS if job.command.startswith(family + " "))
            group = families[""].add_parser(family, help=f"Tools for the {family}: {members}.")
            families[family] = group.add_subparsers(metavar="COMMAND", required=True)
        command = families[family].add_parser(
            name,
            help=job_type.__doc__,
            description=job_type.__doc__,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        command.set_defaults(job_type=job_type)
        advanced = command.add_argument_group("advanced options")
        for entry in job_type.options():
            _add(advanced if entry.advanced else command, entry)
    return parser
