#!/usr/bin/env bash
# Sets up an ARM64 Linux Python with almsim's dependencies, to run under qemu on x86-64 Debian 12.
# Usage: arm.sh FOLDER, in a clone, with uv on the PATH. FOLDER/python is then that Python.
# Debian's packages are only unpacked into FOLDER, so the system is left as it is.
set -euo pipefail
folder=$(realpath -m "$1")
root=$folder/root
rm -rf "$root"
mkdir -p "$root" "$folder"/apt/{lists,archives}/partial
touch "$folder/apt/status"
apt=(apt-get -qq -o "Dir::State=$folder/apt" -o "Dir::State::status=$folder/apt/status" -o "Dir::Cache=$folder/apt"
  -o "APT::Sandbox::User=$(id -un)" -o APT::Architecture=arm64 -o APT::Architectures::=arm64 -o APT::Architectures::=amd64)

"${apt[@]}" update
"${apt[@]}" install --yes --download-only --no-install-recommends python3.11 libstdc++6 libgomp1 >/dev/null
for package in "$folder"/apt/archives/*.deb; do
  dpkg-deb --extract "$package" "$root"
done
(cd "$folder" && "${apt[@]}" download qemu-user-static:amd64)
dpkg-deb --fsys-tarfile "$folder"/qemu-user-static_*.deb | tar -xO ./usr/bin/qemu-aarch64-static > "$folder/qemu"
rm "$folder"/qemu-user-static_*.deb

packages=$root/usr/local/lib/python3.11/dist-packages
uv pip install --quiet --python-platform aarch64-manylinux_2_36 --python-version 3.11 --target "$packages" \
  -c constraints.txt -r pyproject.toml --extra dev
# Bytecode suits any processor, and this machine compiles it far faster than qemu. Some libraries hold files that fail.
python3 -m compileall -qq -x '/tests?/' "$root/usr/lib/python3.11" "$packages" || true

# With -0, sys.executable is this script, so that the processes that Python starts run under qemu too.
cat > "$root/usr/bin/python" <<END
#!/bin/sh
exec '$folder/qemu' -cpu "\${QEMU_CPU:-neoverse-n1}" -L '$root' -0 '$root/usr/bin/python' '$root/usr/bin/python3.11' "\$@"
END
chmod +x "$folder/qemu" "$root/usr/bin/python"
ln -sf root/usr/bin/python "$folder/python"
