"""CPSITE, the source identification of Marlim and Kang (2020).

Where the paper leaves a choice open, this is ours:

- A delay is normal, with mean max_delay / 2 and standard deviation max_delay / 6, cut at 0 and max_delay.
- Travel is plug flow, with arrivals on 5-minute ticks. A particle turns with the water and waits at zero flow.
  Backtracking ends at reservoirs and at time 0, from which mean times count. Tanks and reservoirs can be suspects.
- Variances are those of a sample (n − 1), which reproduces Tables 1 and 2b. Equations 2 and 3 are used as printed.
- A forward run is a lasting injection, compared with the actual report times (step 3 of section 2.3). Comparing it
  with the set's own arrivals gives narrower ranges, which hold the true start less often.
- A false positive is an arrival later than its report by more than the node's mean absolute deviation in that set.
  If every time has one, none is dropped. A sensor not reached by 2 h after the last alarm counts as reached then.
- Divisors are at least one minute, equal values scale to 1, and of tied nodes the later start comes first.
- With one alarm, the spatial score is the share of sets that reach the node. A positive sample is an alarm without
  delay. If no node fits every alarm, the best partial matches are ranked as not explained.

EPANET's fronts run ahead of plug flow, so alarms that it simulated are dated early. A source at zero flow is dated to
when its water moves, and the outlier cut may remove it. With no delay and exact demands, a source whose water reaches
a sensor only at intervals can be missed.
"""
