"""Flags of the commands that act on an alarm."""

from sensorplace._cli.flags import common, parsing, simulation
from sensorplace._cli.flags.declaring import Flag

ALARMS = Flag(
    "alarms",
    "[ALARMS]",
    "A table with the columns sensor,time. Leave the time empty for a silent sensor, and leave out "
    "one that is out of service. Or a WST measurement file.",
)
COLUMN = common.column(
    "sensor, time, date, status, clean, sample, link, node, valve, keep, drop or ignore. "
    "means-alarm=WORD, means-clean and means-offline explain a state"
)
MAX_DELAY = parsing.duration(
    "--max-delay", "h", "The longest that an alarm may lag the contaminant.", unset="2 h"
)
DEMAND_CV = simulation.DEMAND_CV.but(help="How uncertain each demand is. 0 is the quickest.")
SETS = Flag(
    "--sets", "N", "How many random sets of demands to simulate.", int, unset="100, fewer on a big network"
)
RESPONSE_DELAY = parsing.duration("--response-delay", "h", "How long the crews need.", unset="0")
LOOK_AHEAD = parsing.duration(
    "--look-ahead", "h", "Shut in all that the contaminant may reach within this time from now.", unset="2 h"
)
VALVES = Flag("--valves", "FILE", "A table of isolation valves.", unset="any link can be closed")
LOCATING = (MAX_DELAY, DEMAND_CV, SETS, common.SEED, LOOK_AHEAD, RESPONSE_DELAY, VALVES)
READINGS = (
    Flag(
        "--readings",
        "FILE",
        "In place of ALARMS: concentrations in mg/L, with a time and a column for each sensor's node, "
        "or with time, tag and value.",
    ),
    Flag(
        "--noise",
        "MG/L",
        "The standard deviation of the readings' noise.",
        float,
        unset="estimated",
        argument="noise_mg_per_l",
    ),
    Flag("--sensors", "A,B,C", "The columns or tags of the readings to use.", unset="all", joins=True),
)
