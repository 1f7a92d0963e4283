#!/busybox/busybox sh
# The init process (PID 1) of the guest VM. It sets up a minimal system and then sources /job, a script that the host
# writes for each boot and that calls the functions defined below.
#
# The guest talks to the host over four serial ports. ttyS0 carries the kernel log, ttyS1 the command's stdout or the
# interactive terminal, ttyS2 its stderr, and ttyS3 its exit status.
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
# Stop the kernel from loading modules on demand, so that a module is loaded only when a command asks for it.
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

# Makes the host's programs available by linking /bin, /sbin and /lib to the /usr that the host shares. The host's own
# kernel modules, firmware and modprobe settings are hidden, because they do not belong to the guest's kernel.
link_system() {
  ln -s usr/bin usr/sbin usr/lib64 /
  for folder in /usr/lib/modules /usr/lib/firmware /usr/lib/modprobe.d /usr/local/lib/modprobe.d; do
    if [ -d $folder ]; then mount -t tmpfs -o ro none $folder; fi
  done
  ln -sf /usr/lib/* /lib/
  rm -f /lib/modules /lib/modprobe.d
}

# Sets up /bin, /usr and /lib in the arm64 guest, which cannot run the host's x64 programs. That guest has only busybox,
# plus the Node and libraries that were unpacked into the folder $1.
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

# Writes a marker line with the kernel's taint flags to the kernel log, for scripts/on-host/vm/faults.ts to read. Also
# raises the console log level so that warnings are sent to the host at once, even if the command clears the kernel log.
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

# Runs a command, sends its output and exit status to the host, and powers off. The output passes through named pipes,
# because a command that wrote directly to a serial port would treat the port as a terminal.
run_command() {
  mkfifo /run/1 /run/2
  for port in 1 2; do
    (stty raw <&1 && cat "/run/$port") >"/dev/ttyS$port" &
  done
  /usr/bin/env -- "$@" </input >/run/1 2>/run/2 && status=0 || status=$?
  # Wait until the output has been sent, but for at most 10 seconds, because a background process may keep the pipes
  # open forever. The limit is that long because a slow machine needs several seconds to send a full pipe.
  (sleep 10 && finish $status) &
  wait %1 %2
  finish $status
}

. /job
