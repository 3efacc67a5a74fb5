# How scripts/with-ros builds this package. See environment.bash for the variables.
# shellcheck disable=SC2154

colcon_build() {
  python -m colcon --log-base /dev/null build --paths src --merge-install --symlink-install \
    --event-handlers console_direct+ \
    --cmake-args -DBUILD_TESTING=OFF -DPython3_EXECUTABLE="$venv/bin/python"
}

build_inputs() {
  sha256sum "$root"/{CMakeLists.txt,package.xml,msg/*,scripts/entry_point.py.in,scripts/lib/package.bash}
}

# From nothing, because an incremental build keeps the code of messages that are gone.
build_package() {
  rm -rf src build install link_files.stamp
  # CMake will not export include folders inside the source, where .ros/ is. Hence a view of it.
  mkdir src
  ln -s "$root"/{CMakeLists.txt,package.xml,ci_fusion_ros,config,launch,msg,scripts} src
  colcon_build
}

installed_files() {
  local folder
  for folder in "$root"/{ci_fusion_ros,config,launch}; do
    [[ ! -d $folder ]] || find "$folder" -name __pycache__ -prune -o ! -name '.*' -print
  done | LC_ALL=C sort
}

link_files() {
  colcon_build
  # The folder of a removed subpackage would still import, as a namespace package.
  find install \( -xtype l -o -name '*.pyc' -o -type d -empty \) -delete
}
