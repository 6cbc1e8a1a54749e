#!/usr/bin/env bash
# Builds the Dockerfile into the archive $1, from a base of Debian's libraries and this machine's Node.js, with no registry.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
base=$work/base
export BUILDAH_ISOLATION=chroot
builder=(buildah --root "$work/images" --runroot "$work/run" --storage-driver vfs)

mmdebstrap --quiet --variant=extract --include=libstdc++6,dash,coreutils,tar,gzip bookworm "$base" "$("$here/apt-sources.sh")"
install -D "$(command -v node)" "$base/usr/local/bin/node"
cp -rL "$(dirname "$(realpath "$(command -v npm)")")/.." "$base/usr/local/npm"
ln -s ../npm/bin/npm-cli.js "$base/usr/local/bin/npm"
cp "${NODE_EXTRA_CA_CERTS:-/dev/null}" "$base/etc/extra-ca.pem"
container=$("${builder[@]}" from scratch)
"${builder[@]}" add --quiet "$container" "$base" /
"${builder[@]}" config --env PATH=/usr/local/bin:/usr/bin:/bin --env NODE_EXTRA_CA_CERTS=/etc/extra-ca.pem \
  --env "npm_config_registry=$(npm config get registry)" "$container"
"${builder[@]}" commit --quiet --rm "$container" base

"${builder[@]}" build --quiet --network host --build-arg BASE=localhost/base --build-arg BUILDER=localhost/base --tag powerexp "$here/../.."
"${builder[@]}" push --quiet powerexp "docker-archive:$1:powerexp:latest"

# A kubelet needs an image that only waits, to hold each pod's namespaces.
if [[ -n ${2:-} ]]; then
  container=$("${builder[@]}" from localhost/base)
  "${builder[@]}" run "$container" -- rm -r /usr/local/npm /usr/local/bin/node
  "${builder[@]}" config --entrypoint '["/bin/sleep", "infinity"]' "$container"
  "${builder[@]}" commit --quiet --squash --rm "$container" "docker-archive:$2:pause:latest"
fi
