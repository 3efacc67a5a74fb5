# Which tests of the releases run.py runs. Paths are below test/.

# The names in the `__all__` of these are public.
public:
  - ci_fusion_ros.core
  - ci_fusion_ros.config
  - ci_fusion_ros.engine
  - ci_fusion_ros.adapters
  - ci_fusion_ros.node

# Internal names with which tests make their inputs and read results, and where each is today.
tools:
  BagReader: bag
  BagWriter: bag
  replay: bag
  SimulatedRobot: simulation
  ERROR: adapters
  WARN: adapters
  OutputMessages: adapters
  diagnose: adapters
  set_stamp: adapters
  _names: config
  names: config
  inputs_of: config
  so3: geometry
  blank: node._interfaces
  message_class: node._interfaces
  isolate_on_loopback: node._spin
  has_receive_times: node._subscription
  profile: node._subscription

# Helpers of the tests that call internals.
internal_support: [support.evaluations]

# Of every release, each with its reason.
left_out:
  bag/*.py: The reader and the writer are internal; cli/ tests them through the commands.
  test_architecture.py: It checks the layout of the source.
  test_setup.py: It checks the build of its own checkout.
  test_docs.py: It runs the manual of its checkout; released/examples has that of each release.
  test_mrclam_example.py: The examples are no interface.
  test_interface.py: It requires that nothing is added. run.py finds its lists in today's.
  cli/test_import_ekf.py::test_files_are_replaced_only_on_request: &overwrite
    It has --overwrite destroy a file that the command did not write.
  cli/test_init.py::test_a_file_is_replaced_only_on_request: *overwrite
  cli/test_evaluate.py::test_an_error_is_one_line_and_leaves_nothing[options0: &wording
    It pins the wording of a message.

# The newest first, with what is left out of that one alone. Where the two contradict each other,
# docs/upgrading.md has the difference.
releases:
  a7523b4:
    released/*.py: Today's suite has them, with their data.
    engine/test_thresholds*.py: They pin tuning constants, which are internal.
    adapters/test_gnss_inputs.py::test_what_is_marked_unknown_is_refused_naming_the_setting[0-0:
      It refuses the fixes that 8c24e2e used.
    engine/test_filter.py::test_the_mean_is_kalmans_and_the_covariance_holds_for_the_worst_correlation:
      That bound now needs time_correlation set to any, with which today's suite has the test.
    engine/test_recovery.py::test_the_calibration_recovers_from_wheels_that_have_spun:
      It requires that spinning wheels first spoil the calibration, which they no longer do.
  8c24e2e:
    cli/test_import_ekf.py::test_keys_without_effect_are_listed: *wording
    core/test_certificate.py::test_bad_rule[gains4:
      Since a7523b4, a singular covariance is answered with a no.
    cli/test_recordings.py::test_shared_odometry: &wider
      Since a7523b4 the covariance is wider, as the error of a twist may persist.
    engine/test_consistency.py: *wider
    engine/test_motion.py::test_dead_reckoning_follows_an_arc_with_the_noise_of_each_sample: *wider
    engine/test_motion.py::test_the_covariance_in_space_is_that_of_sampled_noise: *wider
    engine/test_motion.py::test_the_plane_is_a_special_case_of_space: *wider
    engine/test_motion.py::test_a_latched_estimate_is_carried_far_beyond_the_history: *wider
    engine/test_motion.py::test_the_turn_rate_comes_from_the_rotated_imu: *wider
    engine/test_time.py::test_a_late_estimate_counts_at_its_own_stamp[recursive: &kalman
      It pins the mean of the CI gain, and since a7523b4 a sensor gets a Kalman gain.
    engine/test_time.py::test_a_wild_stamp_is_refused_and_blocks_nothing[recursive: *kalman
    engine/test_time.py::test_a_reset_returns_to_the_initial_state: *kalman
    engine/test_time.py::test_only_the_first_message_of_a_latched_source_may_be_old:
      Since a7523b4 an old latched pose is widened for its whole age.
