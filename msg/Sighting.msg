# "I see `target` from here", in the observer's base frame.

std_msgs/Header header

# A landmark or robot that the sighting node is configured with.
string target

# Two values: range (m) and bearing (rad). Three values: the target's x, y (m) and yaw (rad).
float64[] measurement

# 2 x 2 or 3 x 3, row-major.
float64[] covariance
