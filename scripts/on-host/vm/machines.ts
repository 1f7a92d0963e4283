// Builds the command line that starts each kind of guest VM: QEMU for x64, QEMU for arm64, and User-mode Linux. No
// guest has network access, and all of them mount the host's folders read-only.
import { dirname, join } from 'node:path';
import type { Kernel } from './kernel';

export interface MachineConfig {
  initramfs: string;
  /** The host folders to share with the guest VM. Their 9p mount tags are `share0`, `share1` and so on, in order. */
  folders: string[];
  /**
   * If true, the guest's serial port 1 is connected to the user's terminal. Otherwise its output is captured, like that
   * of the other serial ports.
   */
  interactive: boolean;
  wide: boolean;
  /**
   * The command that starts a QEMU with SR-IOV support. If this is set, an x64 VM gets an SR-IOV network adapter
   * instead of the usual emulated devices.
   */
  sriovQemu?: string[];
}

/** The guest's serial ports. The VM's process writes the output of port N to its file descriptor N + 3. */
const PORTS = [0, 1, 2, 3];

const words = (text: string): string[] => text.trim().split(/\s+/);

/**
 * The guest's kernel command line. `norandmaps` turns off address space randomization. That speeds up emulation,
 * because programs load at the same addresses each time and QEMU can reuse the code that it has already translated.
 */
const CMDLINE = 'console=ttyS0 quiet panic=-1 mitigations=off norandmaps linux-delete-module-guest=1';

/**
 * The features of the emulated CPU. Most belong to x86-64-v3, which some distributions compile their programs for.
 * `svm` and `npt` are AMD's virtualization extensions, which kvm_amd needs in order to load. `xsaveopt` is included
 * because Linux does not boot under QEMU 7.2 with `xsave` alone.
 */
const FEATURES = words('ssse3 sse4.1 sse4.2 popcnt avx avx2 fma f16c bmi1 bmi2 abm movbe xsave xsaveopt svm npt');

/**
 * The QEMU options for emulating an x64 CPU without KVM. `thread=single` runs all virtual CPUs on one host thread. With
 * one thread per CPU, QEMU 7.2 can execute stale code after the kernel patches its own code, and the kernel panics.
 */
const EMULATED_X64 = ['-accel', 'tcg,thread=single', '-cpu', ['qemu64', ...FEATURES].join(',+')];

const disk = (name: string) => `-blockdev null-co,node-name=${name},size=16777216,read-zeroes=on`;
/** Like `disk`, but the disk keeps what is written to it until the VM exits. */
const keptDisk = (name: string) => `-drive if=none,id=${name},driver=null-co,size=16777216,read-zeroes=on,snapshot=on`;

/**
 * The emulated devices of the standard x64 guest VM. Each device is unused until a test loads its driver. The network
 * adapters are not connected to anything. The disks read as zeros and discard writes, except for the USB stick and the
 * NVMe disk, which keep their data until the VM exits.
 */
const HARDWARE = words(`
  -audiodev none,id=sound -device intel-hda -device hda-duplex,audiodev=sound
  -device e1000,romfile= -device virtio-net-pci,romfile=
  ${keptDisk('nvme')} -device nvme,drive=nvme,serial=1
  ${disk('virtio')} -device virtio-blk-pci,drive=virtio
  ${keptDisk('stick')}
  -device qemu-xhci,p2=12,p3=12 -device usb-storage,drive=stick -device usb-tablet -device usb-kbd -device usb-net
  -device virtio-gpu-pci -device virtio-serial-pci -device virtserialport,name=port
  -device ipmi-bmc-sim,id=bmc -device isa-ipmi-kcs,bmc=bmc
  -chardev null,id=printer -device isa-parallel,chardev=printer
  -device bochs-display,romfile= -device i6300esb -watchdog-action none`);

/**
 * The machine options of the "wide" guest, a VM with many extra devices for the tests in test/guest/wide. It is a
 * separate configuration because the extra devices slow down the boot. The VFIO tests need an IOMMU, and QEMU's IOMMU
 * requires the q35 machine type.
 */
const WIDE_MACHINE = words(`
  -M q35,nvdimm=on -m size=2G,slots=2,maxmem=4G -device intel-iommu`);
/**
 * Extra kernel parameters for the "wide" guest, the VM with extra hardware. `vga=0x317` selects a VESA mode, so that
 * the firmware provides a framebuffer. `iommu=pt` puts the IOMMU in passthrough mode, because some of the emulated
 * disks stop responding when the IOMMU translates addresses.
 */
const WIDE_CMDLINE = 'vga=0x317 intel_iommu=on iommu=pt';
/**
 * The extra emulated devices that a guest VM gets with the `wide` option. The SD card and the persistent memory keep
 * their data until the VM exits. All other disks discard writes.
 */
const WIDE_HARDWARE = words(`
  -device edu,addr=1b -device VGA,addr=1c,romfile=vgabios-stdvga.bin
  -object memory-backend-ram,id=pmem,size=128M -device nvdimm,memdev=pmem
  -device isa-fdc -device piix4-ide,id=pata,addr=1d
  -device pci-bridge,id=more,chassis_nr=1
  -device ES1370,bus=more,addr=1,audiodev=sound -device AC97,bus=more,addr=2,audiodev=sound
  -device usb-audio,audiodev=sound -device usb-wacom-tablet
  -chardev null,id=ftdi -device usb-serial,chardev=ftdi,always-plugged=on
  ${disk('uas')} -device usb-uas,id=uas -device scsi-hd,bus=uas.0,drive=uas
  ${disk('sata')} -device ich9-ahci,id=sata,bus=more,addr=3 -device ide-hd,bus=sata.0,drive=sata
  ${disk('cd')},read-only=on -device ide-cd,bus=pata.0,drive=cd
  -blockdev null-co,node-name=floppy,size=1474560,read-zeroes=on -device floppy,drive=floppy
  ${['megasas', 'mptsas1068', 'lsi53c895a', 'pvscsi', 'virtio-scsi-pci', 'am53c974']
    .map(
      (host, i) => `${disk(`s${i}`)} -device ${host},id=s${i},addr=${14 + i} -device scsi-hd,bus=s${i}.0,drive=s${i}`,
    )
    .join(' ')}
  ${keptDisk('card')}
  -device sdhci-pci,bus=more,addr=4 -device sd-card,drive=card
  -device pci-serial,bus=more,addr=5 -device tpci200,bus=more,addr=6 -device ipoctal232
  -device cirrus-vga,addr=1e,romfile= -device qxl,bus=more,addr=7
  -device virtio-keyboard-pci,bus=more,addr=8 -device virtio-rng-pci,bus=more,addr=9
  -device e1000e,bus=more,addr=a,romfile= -device ib700`);

/**
 * The QEMU options for a VM with an SR-IOV network adapter. The adapter is plugged into a PCI Express root port,
 * because it offers virtual functions only there.
 */
const SRIOV_HARDWARE = words('-M q35 -device pcie-root-port,id=slot1,slot=1 -device igb,bus=slot1,romfile=');

function qemuArguments(
  { folder, release }: Kernel,
  { initramfs, folders, interactive, wide }: MachineConfig,
): string[] {
  const shares = folders.flatMap((path, index) => [
    '-virtfs',
    // QEMU separates options with commas, so a comma in the path must be escaped by doubling it.
    `local,path=${path.replaceAll(',', ',,')},mount_tag=share${index},security_model=none,readonly=on,multidevs=remap`,
  ]);
  const ports = PORTS.flatMap((port) => {
    const backend = interactive && port === 1 ? 'stdio,signal=off' : `socket,fd=${port + 3}`;
    return ['-chardev', `${backend},id=port${port}`];
  });
  return [
    ...words('-m 2048 -nodefaults -nic none -display none -no-reboot'),
    ...[
      '-kernel',
      join(folder, `boot/vmlinuz-${release}`),
      '-initrd',
      initramfs,
      '-append',
      wide ? `${CMDLINE} ${WIDE_CMDLINE}` : CMDLINE,
    ],
    ...shares,
    ...ports,
  ];
}

function x64(kernel: Kernel, config: MachineConfig): string[] {
  const cpu = process.env.VM_KVM === '1' ? words('-accel kvm -cpu host') : EMULATED_X64;
  const serial = PORTS.flatMap((port) => ['-serial', `chardev:port${port}`]);
  const machine = [...cpu, '-smp', '2', ...qemuArguments(kernel, config), ...serial];
  if (config.sriovQemu) return [...config.sriovQemu, ...machine, ...SRIOV_HARDWARE];
  const hardware = config.wide ? [...WIDE_MACHINE, ...HARDWARE, ...WIDE_HARDWARE] : HARDWARE;
  return ['qemu-system-x86_64', ...machine, ...hardware];
}

function arm64(kernel: Kernel, config: MachineConfig): string[] {
  const serial = PORTS.flatMap((port) => ['-device', `pci-serial,chardev=port${port}`]);
  return ['qemu-system-aarch64', ...words('-M virt -cpu cortex-a57'), ...qemuArguments(kernel, config), ...serial];
}

/**
 * Returns the command line for User-mode Linux, a kernel that runs as an ordinary process without QEMU. Shared folders
 * need no options here, because this kernel mounts them directly by their host paths, using hostfs.
 */
function uml({ folder }: Kernel, { initramfs, interactive }: MachineConfig): string[] {
  const serial = PORTS.map((port) => `ssl${port}=${interactive && port === 1 ? 'fd:0,fd:1' : `null,fd:${port + 3}`}`);
  const options = [
    'mem=1G',
    `initrd=${initramfs}`,
    `uml_dir=${dirname(initramfs)}`,
    'con=null',
    ...serial,
    ...words(CMDLINE),
  ];
  return [join(folder, 'usr/bin/linux.uml'), ...options];
}

export function machineCommand(kernel: Kernel, config: MachineConfig): string[] {
  return { x64, arm64, uml }[kernel.machine](kernel, config);
}
