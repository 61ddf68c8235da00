#!/bin/sh
# Install the system libraries that offscreen rendering needs, or say how to.
[ "$(uname)" = Linux ] || exit 0
known=$(PATH="$PATH:/sbin:/usr/sbin" ldconfig -p 2>/dev/null)
missing=""
for pair in libOSMesa.so:libosmesa6 libGL.so.1:libgl1 libX11.so.6:libx11-6 libXrender.so.1:libxrender1 \
    libXt.so.6:libxt6 libglib-2.0.so:libglib2.0-0 libfontconfig.so:libfontconfig1 libdbus-1.so:libdbus-1-3 \
    libxkbcommon.so:libxkbcommon0; do
    case "$known" in *"${pair%%:*}"*) ;; *) missing="$missing ${pair##*:}" ;; esac
done
[ -z "$missing" ] && exit 0
if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    # shellcheck disable=SC2086
    apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $missing >/dev/null && exit 0
fi
echo "For pictures, run: sudo apt-get install$missing"
