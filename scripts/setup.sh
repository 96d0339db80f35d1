#!/usr/bin/env bash
# Installs what is missing: system libraries, sound fonts, and the Python environment in .venv.
set -euo pipefail
cd "$(dirname "$0")/.."

say() { printf '==> %s\n' "$*"; }
die() { printf 'Error: %s\n' "$*" >&2; exit 2; }

apt_install() {
  local root=()
  [[ $(id -u) == 0 ]] || root=(sudo)
  say "Installing Debian packages: $*"
  "${root[@]}" apt-get update -qq &&
    "${root[@]}" env DEBIAN_FRONTEND=noninteractive \
      apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

find_python() {
  local name
  for name in ${PYTHON:-python3 python3.13 python3.12 python3.11}; do
    if "$name" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' 2>/dev/null; then
      echo "$name"
      return
    fi
  done
  die "f0forge needs Python 3.11, 3.12 or 3.13. Install one, or name it: make PYTHON=python3.12"
}

python=$([[ -x .venv/bin/python ]] && echo .venv/bin/python || find_python)
has() { "$python" -c "import os, sys, sysconfig, ctypes.util; sys.exit(not $1)"; }
minor=$("$python" -c 'import sys; print(sys.version_info.minor)')

needed=()
has 'ctypes.util.find_library("fluidsynth")' || needed+=(libfluidsynth3)
command -v git >/dev/null || needed+=(git)
if [[ ! -f .venv/.installed ]]; then # madmom is compiled as it is installed
  command -v cc >/dev/null || needed+=(gcc libc6-dev)
  has 'os.path.exists(sysconfig.get_path("include") + "/Python.h")' || needed+=("python3.$minor-dev")
  "$python" -c 'import ensurepip' 2>/dev/null || needed+=("python3.$minor-venv")
fi
if ((${#needed[@]})); then
  if command -v apt-get >/dev/null; then
    apt_install "${needed[@]}" || die "Could not install ${needed[*]}. Install them, and run this again."
  elif command -v brew >/dev/null; then
    say "Installing FluidSynth with Homebrew"
    brew install fluid-synth
  else
    die "Install your system's packages for these, and run this again: ${needed[*]}"
  fi
fi

extras=()
[[ -f /usr/share/sounds/sf2/FluidR3_GM.sf2 ]] || extras+=(fluid-soundfont-gm)
[[ -f /usr/share/sounds/sf3/MuseScore_General_Lite.sf3 ]] || extras+=(musescore-general-soundfont-small)
if [[ ${1:-} == --with-browser ]]; then # the tests open the report in it
  command -v chromium chromium-browser google-chrome >/dev/null || extras+=(chromium)
fi
install_extras() {
  apt_install "${extras[@]}" ||
    say "Going on without them: pretty_midi brings one small font, but the tests need Chromium."
}
if ((${#extras[@]})) && command -v apt-get >/dev/null; then
  # Beside the Python packages, unless sudo may ask for a password.
  if [[ $(id -u) == 0 ]]; then install_extras & else install_extras; fi
fi

wanted="$PWD $(cat pyproject.toml constraints.txt | cksum)"
if [[ $(cat .venv/.installed 2>/dev/null) != "$wanted" ]]; then
  say "Installing the Python packages into .venv (about 3 GB; this takes a few minutes)"
  [[ -x .venv/bin/pip ]] || "$python" -m venv .venv
  install=(install --quiet --constraint constraints.txt --editable '.[dev]')
  .venv/bin/python -m pip install --quiet --constraint constraints.txt uv
  # uv is much quicker, but only pip reads a site's pip.conf.
  .venv/bin/uv pip "${install[@]}" --python .venv/bin/python ||
    .venv/bin/python -m pip "${install[@]}"
  echo "$wanted" >.venv/.installed
fi

wait

if [[ ! -e .git ]]; then # an unpacked archive
  .venv/bin/dvc config --local core.no_scm true
fi
