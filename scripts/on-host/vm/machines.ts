// The command line of each kind of guest. None has a network, and each mounts the host's folders read-only.
import { dirname, join } from 'node:path';
import type { Kernel } from './kernel';

export interface MachineConfig {
  initramfs: string;
  /** The host's folders. The guest mounts the first as `share0`, and so on. */
  folders: string[];
  /** Serial port 1 is the terminal. Otherwise ports 0 to 3 write to the descriptors 3 to 6. */
  interactive: boolean;
  wide: boolean;
  /** How to start a QEMU that has SR-IOV, for an x64 guest with such a card in place of the usual hardware. */
  sriovQemu?: string[];
}

const PORTS = [0, 1, 2, 3];

const words = (text: string): string[] => text.trim().split(/\s+/);

/** `norandmaps` makes emulation faster, as translated code stays where it was. */
const CMDLINE = 'console=ttyS0 quiet panic=-1 mitigations=off norandmaps linux-delete-module-guest=1';

/**
 * Up to x86-64-v3, which some distributions build their programs for, and AMD's virtualisation, which lets kvm_amd load.
 * With xsave but no xsaveopt, Linux does not boot under QEMU 7.2.
 */
const FEATURES = words('ssse3 sse4.1 sse4.2 popcnt avx avx2 fma f16c bmi1 bmi2 abm movbe xsave xsaveopt svm npt');

/** With a host thread for each CPU, QEMU 7.2 can run stale code after the kernel has patched itself, which panics it. */
const EMULATED_X64 = ['-accel', 'tcg,thread=single', '-cpu', ['qemu64', ...FEATURES].join(',+')];

const disk = (name: string) => `-blockdev null-co,node-name=${name},size=16777216,read-zeroes=on`;

/**
 * Idle until a test loads a driver. The NICs have no cable, and the disks read as zeros. Only the USB stick and the
 * wide guest's SD card keep what is written to them, until the guest ends.
 */
const HARDWARE = words(`
  -audiodev none,id=sound -device intel-hda -device hda-duplex,audiodev=sound
  -device e1000,romfile= -device virtio-net-pci,romfile=
  ${disk('nvme')} -device nvme,drive=nvme,serial=1
  ${disk('virtio')} -device virtio-blk-pci,drive=virtio
  -drive if=none,id=stick,driver=null-co,size=16777216,read-zeroes=on,snapshot=on
  -device qemu-xhci,p2=12,p3=12 -device usb-storage,drive=stick -device usb-tablet -device usb-kbd -device usb-net
  -device virtio-gpu-pci -device virtio-serial-pci -device virtserialport,name=port
  -device ipmi-bmc-sim,id=bmc -device isa-ipmi-kcs,bmc=bmc
  -chardev null,id=printer -device isa-parallel,chardev=printer
  -device bochs-display,romfile= -device i6300esb -watchdog-action none`);

/** What the wide census needs besides. It slows the boot. The IOMMU, for VFIO, takes a q35 machine. */
const WIDE_MACHINE = words(`
  -M q35,nvdimm=on -m size=2G,slots=2,maxmem=4G -device intel-iommu`);
/** The firmware's framebuffer in a VESA mode. Some of the disks hang behind an IOMMU that translates. */
const WIDE_CMDLINE = 'vga=0x317 intel_iommu=on iommu=pt';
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
  -drive if=none,id=card,driver=null-co,size=16777216,read-zeroes=on,snapshot=on
  -device sdhci-pci,bus=more,addr=4 -device sd-card,drive=card
  -device pci-serial,bus=more,addr=5 -device tpci200,bus=more,addr=6 -device ipoctal232
  -device cirrus-vga,addr=1e,romfile= -device qxl,bus=more,addr=7
  -device virtio-keyboard-pci,bus=more,addr=8 -device virtio-rng-pci,bus=more,addr=9
  -device e1000e,bus=more,addr=a,romfile= -device ib700`);

/** A card has functions only on a PCI Express port. */
const SRIOV_HARDWARE = words('-M q35 -device pcie-root-port,id=slot1,slot=1 -device igb,bus=slot1,romfile=');

function qemuArguments(
  { folder, release }: Kernel,
  { initramfs, folders, interactive, wide }: MachineConfig,
): string[] {
  const shares = folders.flatMap((path, index) => [
    '-virtfs',
    // In QEMU's options a comma is written twice.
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

/** User-mode Linux is an ordinary process. It mounts the host's folders by their paths. */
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
