# How scripts/with-ros makes its Python environment. It defines $root, $venv, $distro,
# $requirements and `die`, and runs each step in its own folder under .ros/.
# shellcheck disable=SC2154

# Takes program:debian-package pairs, and names all that are missing.
need() {
  local tool programs=() packages=()
  for tool; do
    command -v "${tool%:*}" >/dev/null || { programs+=("${tool%:*}"); packages+=("${tool#*:}"); }
  done
  ((${#programs[@]} == 0)) ||
    die "missing ${programs[*]}; on Debian or Ubuntu: sudo apt install ${packages[*]}"
}

# Prints the interpreter to base the environment on: one that suits the wheels or the sourced ROS.
find_python() {
  local python check='assert (3, 10) <= sys.version_info < (3, 14)'
  [[ -n $distro ]] || check='import rclpy.node'
  for python in python3 /usr/bin/python3 python3.{13,12,11,10}; do
    "$python" -c "import os, sys; $check; print(os.path.realpath(sys.executable))" 2>/dev/null && return
  done
  [[ -n $distro ]] || die 'no python3 can import rclpy from the sourced ROS 2; install it, or use a fresh shell'
  die 'the ROS wheels need CPython 3.10 to 3.13; put one on the PATH as python3'
}

check_build_tools() {
  need cmake:cmake make:make cc:gcc c++:g++ python3:python3
  [[ -z $distro || $HOSTTYPE == x86_64 ]] ||
    die "there are no ROS wheels for $HOSTTYPE; install ROS 2 and source it"
}

make_environment() {
  local python
  python=$(find_python)
  "$python" -c 'import ensurepip' 2>/dev/null ||
    die 'missing the venv module; on Debian or Ubuntu: sudo apt install python3-venv'
  [[ -f $("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h ]] ||
    die 'missing Python.h; on Debian or Ubuntu: sudo apt install python3-dev'

  rm -rf "$venv" build_package.stamp
  if [[ -n $distro ]]; then install_wheels "$python"; else install_beside_ros "$python"; fi
  activate_environment
  python -c 'from tf2_msgs.msg import TFMessage' 2>/dev/null || generate_tf2_msgs
}

install_wheels() {
  "$1" -m venv "$venv"
  "$venv/bin/python" -m pip install --no-deps -r "$requirements"

  # The wheels' CMake exports name the Python and NumPy headers of the machine that built them.
  local python_headers numpy_headers
  python_headers=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
  numpy_headers=$("$venv/bin/python" -c 'import numpy; print(numpy.get_include())')
  grep -rlZ --include '*.cmake' /opt/python/ "$venv/share" | xargs -0r sed -i \
    -e "s|/opt/python/[^;\"]*/numpy/_\?core/include|$numpy_headers|g" \
    -e "s|/opt/python/[^/;\"]*/include/python3[.0-9]*|$python_headers|g"
}

install_beside_ros() {
  "$1" -m venv --system-site-packages "$venv"
  # The distribution's messages are compiled against its NumPy, which must therefore stay.
  "$1" -c 'import numpy; print(f"numpy=={numpy.__version__}")' >constraints.txt
  "$venv/bin/python" -m pip install -c constraints.txt -r "$requirements"
  # The system's copies of these programs would not see the packages of the environment.
  "$venv/bin/python" -m pip install --ignore-installed mypy pytest ruff
}

activate_environment() {
  unset PYTHONHOME
  export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
  export AMENT_PREFIX_PATH=$venv${AMENT_PREFIX_PATH:+:$AMENT_PREFIX_PATH}
  export CMAKE_PREFIX_PATH=$venv${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}
  export LD_LIBRARY_PATH=$venv/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
}

# tf2_msgs has no wheel, and the one message of it that is needed has one field.
generate_tf2_msgs() {
  rm -rf tf2_msgs
  mkdir -p tf2_msgs/msg
  echo 'geometry_msgs/TransformStamped[] transforms' >tf2_msgs/msg/TFMessage.msg
  cat >tf2_msgs/package.xml <<EOF
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>TFMessage alone</description>
  $(grep -E '<(maintainer|license)' "$root/package.xml")
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
EOF
  cat >tf2_msgs/CMakeLists.txt <<'EOF'
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
EOF
  cmake -S tf2_msgs -B tf2_msgs/build -DBUILD_TESTING=OFF -DCMAKE_INSTALL_PREFIX="$venv" \
    -DPython3_EXECUTABLE="$venv/bin/python"
  cmake --build tf2_msgs/build --parallel "$(nproc)" --target install
  rm -rf tf2_msgs
}
