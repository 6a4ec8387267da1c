"""The limits on a model file. Past one, the file is refused before time or memory runs out."""

MAX_PARTS = 500  # in each table: stocks, arrivals, stations, rules, parameters, decisions, measures
MAX_CHOICES = 100  # outcomes of a move, or fallbacks of an arrival
MAX_STEPS = 2000  # in one schedule
MAX_NAME = 60  # characters

MAX_CHARACTERS = 5000  # in one expression
MAX_TERMS = 1000  # numbers, names and operations in one expression
MAX_DEPTH = 40

MAX_COUNT = 10**9  # a capacity, a start, a number of servers, or what one move takes or gives
MAX_JOBS = 1_000_000  # in process at one time, at all stations together
MAX_ITEMS = 2**23  # that are followed at one time. Those that came together, and are alike, may count as one
MAX_INSTANT_MOVES = 1_000_000  # rules' moves and starts of jobs, after one event
