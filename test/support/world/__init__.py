"""A simulator of continuous truth, and a textbook EKF, that share no code with ci_fusion_ros.

`truth` moves a robot, `sensors` samples it with `errors` into streams, and `streams` turns those
into ROS messages. Only `trial`, which runs a configuration and scores it, imports the product.
"""
