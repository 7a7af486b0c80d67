#!/usr/bin/env bash
# Tests the image's steps without a Docker engine: as root, with debootstrap installed,
#     docker/replay.sh NEW_FOLDER PYTHON_PREFIX
# runs install.sh in a clean Debian 12 root, and then the default command as two users.
# PYTHON_PREFIX is a Python 3.12 built for Debian 12; it stands in for the base image's.
set -euo pipefail
root=$(realpath -m "$1")
prefix=$(realpath "$2")
clone=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
[[ ! -e $root ]] || { echo "$root exists: name a new folder" >&2; exit 2; }

libraries=ca-certificates,libssl3,libffi8,libsqlite3-0,libreadline8,libbz2-1.0,liblzma5,libexpat1
debootstrap --variant=minbase --include=$libraries bookworm "$root" ${DEBIAN_MIRROR:-} >/dev/null
mkdir -p "$root/usr/local" "$root/opt/lapqht"
tar -C "$prefix" --exclude='lib/python3.12/site-packages/*' -c . | tar -C "$root/usr/local" -x
chroot "$root" ldconfig
git -C "$clone" archive HEAD | tar -C "$root/opt/lapqht" -x

# The Dockerfile is the one source of the environment and the command.
read -ra settings <<<"$(sed -n '/^ENV/,/[^\\]$/p' "$clone/docker/Dockerfile" | tr -d '\\\n' |
    sed 's|^ENV||; s|$PATH|/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin|')"
read -ra default <<<"$(sed -n 's/^CMD//p' "$clone/docker/Dockerfile" | tr -d '[]",')"

# The mounts live in a namespace of their own, and end with the command.
inside() {
    unshare --mount bash -c 'root=$1 user=$2; shift 2
        mount -t proc proc "$root/proc"; mount --rbind /dev "$root/dev"; mount --rbind /sys "$root/sys"
        exec chroot --userspec="$user" "$root" env -i "$@"' - "$root" "$1" "${settings[@]}" "${@:2}"
}

# The root reaches package servers as this machine does, through any proxy it trusts.
cp /etc/hosts "$root/etc/hosts"
cp /etc/ssl/certs/ca-certificates.crt "$root/etc/host-certificates.crt"
inside 0:0 PIP_CERT=/etc/host-certificates.crt bash /opt/lapqht/docker/install.sh
forms=$(ls "$root/opt/forms" | wc -l)
inside 1000:1000 "${default[@]}"
inside 4242:4242 mpirun -n 2 python /opt/lapqht/demos/dimer.py --quick --out /results/other
[[ $(ls "$root/opt/forms" | wc -l) -eq $forms ]] || { echo "a form was not precompiled" >&2; exit 1; }
echo "The replay passed."
