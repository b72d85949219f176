#!/bin/sh
# Creates the folder that the OpenTelemetry Operator copies into a pod: Probewright, any extra packages, and
# the entry file autoinstrumentation.js, which the Operator preloads with `--require`.
set -eu

if [ $# -lt 2 ]; then
  echo "usage: lay-out.sh <folder> <Probewright's tarball> [package...]" >&2
  exit 2
fi
folder=$1
shift

mkdir -p "$folder"
# Without this package.json, one in a parent folder with "type": "module" would make the entry file an ES module.
echo '{ "private": true, "type": "commonjs" }' >"$folder/package.json"
echo "require('./node_modules/probewright/register.cjs');" >"$folder/autoinstrumentation.js"
# Skip install scripts and bin links. With only JavaScript and no symbolic links in the folder, any `cp` can
# copy it into any image.
npm install --prefix "$folder" --no-save --no-bin-links --ignore-scripts --no-audit --no-fund "$@"
# The pod's user, who may be anyone, must be able to read the files. The owner needs write permission, because
# the Operator overwrites the copy if the pod starts again.
chmod -R u=rwX,go=rX "$folder"
