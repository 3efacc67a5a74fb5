# This workflow has not been run yet. .ci/run is the check that has.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  colcon:
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted, lyrical]
        # Without rosbags, as a binary release is installed, and with it.
        pip_depends: [0, 1]
    runs-on: ubuntu-latest
    container: ros:${{ matrix.distro }}
    timeout-minutes: 45
    env:
      CI_FUSION_PIP_DEPENDS: ${{ matrix.pip_depends }}
      PIP_BREAK_SYSTEM_PACKAGES: 1
      ROS_PYTHON_CHECK_FIELDS: 1
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/ci_fusion_ros
      - name: Install the dependencies
        run: |
          apt-get update
          apt-get install -y python3-pip
          rosdep update --rosdistro ${{ matrix.distro }}
          rosdep install --from-paths src --ignore-src --rosdistro ${{ matrix.distro }} -y
      - name: Build and test
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          colcon build
          colcon test --event-handlers console_direct+
          colcon test-result --verbose

  pip:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {python: "3.10", pins: numpy==1.21.* scipy==1.8.*, extras: test}
          - {python: "3.13", pins: "", extras: "sdp,test"}
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pip install ".[${{ matrix.extras }}]" ${{ matrix.pins }}
      - run: ci-fusion --help
      - run: pytest

  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # .ci/run takes the tests of each release from the history.
      - run: sudo apt-get update && sudo apt-get install -y python3-dev python3-venv
      - name: Lint, test on Kilted and on Jazzy, and run the tests of each release
        run: .ci/run
