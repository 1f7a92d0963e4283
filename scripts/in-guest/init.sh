#!/busybox/busybox sh
# The guest's first process. /job, written for each boot, calls the functions below.
# Serial ports: 0 the kernel's log, 1 stdout or the terminal, 2 stderr, 3 the exit status.
set -e
/busybox/busybox --install -s /busybox
export PATH=/busybox HOME=/root LANG=C.UTF-8

mkdir -p /proc /sys /dev /run /root /etc /lib /mnt /tmp
chmod 1777 /tmp
chmod 755 /root
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
mkdir /dev/pts
mount -t devpts devpts /dev/pts
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
ln -s fd/1 /dev/stdout
ln -s fd/2 /dev/stderr
ln -s /proc/self/mounts /etc/mtab
printf 'root:x:0:0::/root:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n' >/etc/passwd
printf 'root:x:0:\nnogroup:x:65534:\n' >/etc/group
# Only what a command asks for gets loaded.
echo >/proc/sys/kernel/modprobe
for module in $(ls /drivers); do insmod "/drivers/$module"; done
ip link set lo up

share() {
  mkdir -p "$2"
  mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 "$1" "$2"
}

share_by_path() {
  mkdir -p "$2"
  mount -t hostfs -o "ro,$1" none "$2"
}

# The host's programs, without what it has installed for its own kernels.
link_system() {
  ln -s usr/bin usr/sbin usr/lib64 /
  for folder in /usr/lib/modules /usr/lib/firmware /usr/lib/modprobe.d /usr/local/lib/modprobe.d; do
    if [ -d $folder ]; then mount -t tmpfs -o ro none $folder; fi
  done
  ln -sf /usr/lib/* /lib/
  rm -f /lib/modules /lib/modprobe.d
}

# For another architecture there are only busybox, Node and what that needs.
link_libraries() {
  mkdir /usr
  ln -s /busybox /usr/bin
  ln -s /busybox /bin
  ln -s "$1/usr/lib" "$1/usr/share" /usr/
  ln -s /usr/lib/ld-* /usr/lib/*-linux-gnu /lib/
}

link_kernel() {
  mkdir /lib/modules /boot
  mount -o bind "$1/lib/modules" /lib/modules
  mount -o bind "$1/boot" /boot
}

# From the first mark on, warnings too go to the log's port, where no `dmesg -c` can take them away.
mark_log() {
  echo 5 >/proc/sys/kernel/printk
  echo "<3>linux-delete-module: taints $(cat /proc/sys/kernel/tainted)" >/dev/kmsg
}

watch_kernel() {
  watching=1
  mark_log
}

finish() {
  if [ -n "$watching" ]; then mark_log; fi
  stty -F /dev/ttyS3 raw
  echo "$1" >/dev/ttyS3
  /busybox/poweroff -f
}

run_shell() {
  TERM=xterm /busybox/setsid -c "$(which bash || which sh)" <>/dev/ttyS1 >&0 2>&0 && finish 0 || finish $?
}

# Through pipes, so that the command does not take a serial port for a terminal.
run_command() {
  mkfifo /run/1 /run/2
  for port in 1 2; do
    (stty raw <&1 && cat "/run/$port") >"/dev/ttyS$port" &
  done
  /usr/bin/env -- "$@" </input >/run/1 2>/run/2 && status=0 || status=$?
  # A process left in the background may keep the pipes open. A full one takes a slow machine seconds to send.
  (sleep 10 && finish $status) &
  wait %1 %2
  finish $status
}

. /job
