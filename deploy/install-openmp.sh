#!/bin/sh
# LightGBM's wheel takes OpenMP from the system. Install it where that needs no password, else say how.
set -eu

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
  echo "Installing libgomp1, which LightGBM needs."
  apt-get update -qq
  exec apt-get install -qq --yes --no-install-recommends libgomp1
fi
echo "LightGBM needs OpenMP. Install it with one of these, and run make again:" >&2
echo "  sudo apt-get install libgomp1 | sudo dnf install libgomp | brew install libomp" >&2
exit 1
