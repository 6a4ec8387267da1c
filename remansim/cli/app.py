"""The list of commands. Each passes its options to the public function of the same name."""

from cyclopts import App, Group, Parameter

import remansim
from remansim.cli import paper, policies, studies, teaching
from remansim.cli import user_files as files

app = App(
    name="remansim",
    help="Simulate, solve and optimise a remanufacturing plant, or any system of stocks and servers.",
    help_epilogue="Try: remansim evaluate example1 --policy 16,6,4,35.34,52.14",
    help_format="plaintext",
    version=remansim.__version__,
    default_parameter=Parameter(negative=(), show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)

_GROUPS = {
    "One policy": (policies.evaluate, policies.simulate, policies.validate, policies.transient),
    "The best policy": (policies.optimize, policies.control),
    "Studies": (studies.compare, studies.sweep, studies.report, studies.rerun),
    "Your own files": (files.models, files.init, files.fit, files.check, files.export),
    "Teaching": (teaching.trace, teaching.explore),
    "The paper": (paper.reproduce, paper.sensitivity, paper.tune),
}
for _place, (_title, _commands) in enumerate(_GROUPS.items()):
    _group = Group(_title, sort_key=_place)
    for _order, _command in enumerate(_commands):
        app.command(_command, group=_group, sort_key=_order)
