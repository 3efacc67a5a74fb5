# Wheel odometry and radio ranges to four anchors. It needs no initial pose.
# Try it with `ci-fusion simulate --uwb`.
/**:
  ros__parameters:
    state: x y yaw
    mode: recursive
    rate: 20.0
    process_noise: [0.001, 0.001, 0.0005]  # The wheels' slip.
    motion:
      model: odometry
      topic: wheel/odom
      independent: 0.9
    sources:
      uwb:
        topic: uwb/range
        type: sensor_msgs/msg/Range  # Its frame_id names the anchor.
        variance: 0.01
        student_t_dof: 4.0  # A blocked line of sight reads long.
        sensor_frame: uwb_tag
    transforms:  # Remove those that are on /tf_static.
      uwb_tag: {xyz: [0.2, 0.0, 0.5]}
      anchor_0: {parent: map, xyz: [-15.0, -15.0, 2.5]}
      anchor_1: {parent: map, xyz: [15.0, -15.0, 2.0]}
      anchor_2: {parent: map, xyz: [15.0, 15.0, 2.5]}
      anchor_3: {parent: map, xyz: [-15.0, 15.0, 2.0]}
