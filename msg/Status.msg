# Whether the fused pose may be trusted.

uint8 OK=0          # independent inputs agree, and the error is within the alert limits
uint8 DEGRADED=1    # an input is at fault, or none is left to check the one in use
uint8 LOST=2        # there is no estimate, or its error may exceed an alert limit

std_msgs/Header header
uint8 level 2

# For people; empty when OK.
string reason

# The inputs at fault. Where the data cannot decide, all that may be.
string[] inputs

# The protection level: the error of the position stays within this distance (m), and that of the
# orientation within this angle (rad), each with this probability. Infinite without an estimate.
float64 protection_distance
float64 protection_angle
float64 probability
