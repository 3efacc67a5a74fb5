# An estimate of H x, where x is the state of the node that receives it.
# Say what it observes by `names` or by `h`, or leave both empty for the configuration to say.

std_msgs/Header header

# Without `h`: the state component that each entry of `mean` estimates.
# With `h`: the state component of each column of `h`; empty means the receiver's whole state.
string[] names

# p values. roll, pitch and yaw are the angles of Rz(yaw) Ry(pitch) Rx(roll).
float64[] mean

# p x p, row-major. The orientation rows are small rotations about the axes of header.frame_id.
float64[] covariance

# p x n, row-major.
float64[] h

# Who made the estimate. It keeps robots that share a topic apart, and lets each ignore its echo.
# Anything from a "#" on tells one run of a sender from the next. May be empty.
string sender
