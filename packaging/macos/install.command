#!/bin/sh
# Installs or updates the LaunchAgent, starts it and opens the live page.
set -e
resources=$(cd "$(dirname "$0")" && pwd)
for node in "$resources/node" /opt/homebrew/bin/node /usr/local/bin/node "$(command -v node || true)"; do
  if "$node" --version >/dev/null 2>&1; then
    "$node" "$resources/powerexp.cjs" service install --manager launchd "$@"
    exec "$node" "$resources/powerexp.cjs" service open --manager launchd "$@"
  fi
done
echo 'On this Mac, powerexp needs Node.js 20 or later: https://nodejs.org' >&2
exit 1
