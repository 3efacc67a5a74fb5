# The part that one source played in a result.

string FUSED="fused"        # it has weight in the result
string UNUSED="unused"      # valid, but the others tell more, so its weight is 0
string GATED="gated"        # it disagrees with the others and is left out
string STALE="stale"        # its last estimate is older than its timeout
string WAITING="waiting"    # nothing from it has been fused yet
string DISABLED="disabled"

# The source's name, followed by ":" and the sender where messages name one.
string name
string status

# In [0, 1]: the CI weight of its latest estimate, or under a Kalman gain the share of the innovation
# that the result followed. For a drifting source, its share of the fused increment.
float64 weight

# Seconds from its latest estimate to the result; -1 without one.
float64 age

# How far its latest estimate is from the rest, in sigmas.
float64 distance
