"""The list of commands. Each passes its options to the public function of the same name."""

from cyclopts import App, Group, Parameter

import remansim
from remansim.cli import paper, policies, studies, teaching
from remansim.cli import user_files as files

app = App(
    name="remansim",
    help="Simulate, solve and optimise a remanufacturing plant, or any system of stocks and servers.",
    help_epilogue="Try: remansim evaluate queue",
    help_format="plaintext",
    version=remansim.__version__,
    default_parameter=Parameter(negative=(), show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)

EXAMPLES = {
    "evaluate": "evaluate example1 --policy 16,6,4,35.34,52.14",
    "simulate": "simulate queue --set c=3 --waits line",
    "validate": "validate machine_repair",
    "transient": "transient queue --start line=20 --horizon 100",
    "optimize": "optimize example1 --max-levels 20,20,20",
    "control": "control example1 --max-levels 8,6,4",
    "compare": "compare machine_repair --policy 2 --policy 3",
    "sweep": "sweep queue --vary arrival_rate=0.2:1.1:10 --metric line.wait --out by-load",
    "report": "report by-load",
    "rerun": "rerun by-load --out again",
    "models": "models",
    "init": "init --from queue",
    "fit": 'fit examples/workshop_log.csv --column "repair time"',
    "check": "check table.tex --scenario example1",
    "export": "export machine_repair --out chain",
    "trace": "trace flow_line",
    "explore": "explore queue",
    "reproduce": "reproduce --problems 1-1,1-2",
    "sensitivity": "sensitivity --parameters c1,r",
    "tune": "tune --max-levels 5,5,5 --runs 2",
}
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
        app.command(
            _command, group=_group, sort_key=_order, help_epilogue=f"Try: remansim {EXAMPLES[_command.__name__]}"
        )
