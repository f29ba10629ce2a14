#!/bin/sh
# Builds the package when npm packs it, or installs it from git.
set -eu
cd "$(dirname "$0")/.."

# npm installs the compiler into its clone first. With --global it does not, as it hands that flag down.
if [ ! -e node_modules/.bin/tsc ]; then
  npm ci --global=false --location=project --prefix . --include=dev --ignore-scripts --no-audit --no-fund
fi
npm run build
