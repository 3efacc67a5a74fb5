# How a result came about. It is also published while there is no result.

std_msgs/Header header

# State components that no source observes now. While there are any, no estimate is published.
string[] missing

# Sources that contradict each other with no majority to settle it.
string[] disputed

SourceReport[] sources

# The configured cost of the latest fusion; for "det", the logarithm of the determinant.
float64 cost

# 0 when the weights are optimal.
float64 optimality_gap
