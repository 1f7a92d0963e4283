// Tests drivers that have references even when nothing is open, so that the reference count cannot rule out an
// unrelated process as their user. These tests need the extra virtual hardware of VM_WIDE=1.
import { existsSync, readdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { expect } from 'chai';
import { findUsers } from 'linux-delete-module';
import { until } from '../../support/common';
import { hold, load, modprobe, mountForTest, refCount, run, suite, undo, untilOpenable } from '../support/kernel';
import { command } from '../support/processes';
import { asUser, expectNobody, expectUsers, opening } from '../support/users';

suite('with a graphics driver that references itself', () => {
  const driver = '/sys/bus/pci/drivers/dummy_display';
  const card = () => readdirSync(driver).find((name) => name.startsWith('0000:'));
  const nameOf = (adapter) => readFileSync(`/sys/class/i2c-dev/${adapter}/name`, 'utf8').trim();
  const nodeOf = (name) => `/dev/${readdirSync('/sys/class/i2c-dev').find((adapter) => nameOf(adapter) === name)}`;

  beforeEach(() => {
    modprobe('drm_display_helper', 'i2c_dev');
    load('dummy_display');
    undo(() => writeFileSync(`${driver}/unbind`, card()));
  });

  it("a process that has the firmware's framebuffer open is not reported as the driver's user", async () => {
    // On Linux 6.1, the framebuffer is not a child of the graphics card in sysfs.
    const parent = process.env.GUEST_KERNEL === '6.1' ? 'platform' : card();
    expect(realpathSync('/sys/class/graphics/fb0')).to.include(`/${parent}/vesa-framebuffer.0/`);
    await opening('/dev/fb0');
    expect(refCount('dummy_display')).to.equal(1);
    await expectNobody('dummy_display');
  });

  it('a DisplayPort I2C adapter is attributed to drm_display_helper, and the other I2C adapter to the driver', async () => {
    await expectUsers('drm_display_helper', ...(await opening(nodeOf('dummy AUX'))));
    expect(refCount('dummy_display')).to.equal(1);
    await expectNobody('dummy_display');
    await expectUsers('dummy_display', ...(await opening(nodeOf('dummy DDC'))));
  });
});

suite('on other hardware', () => {
  it('a watchdog that the kernel feeds is told apart by the hint, and is released as the hint says', async () => {
    modprobe('lpc_ich', 'iTCO_wdt');
    const disarm = undo(() => writeFileSync('/dev/watchdog', 'V'));
    const read = (file) => readFileSync(`/sys/class/watchdog/watchdog0/${file}`, 'utf8').trim();
    expect([refCount('iTCO_wdt'), read('state'), read('nowayout')]).to.eql([1, 'inactive', '0']);
    const { hint } = await findUsers('iTCO_wdt');
    expect(hint).to.match(
      /"active".*will reset the machine.*"inactive".*resets nothing.*timeleft that keeps going back up/,
    );
    let lowest = Infinity;
    await until(() => Number(read('timeleft')) > (lowest = Math.min(lowest, Number(read('timeleft')))));

    // This is what a watchdog daemon does when it is started and then stopped in an orderly way.
    await disarm();
    expect(await command('--wait', 'Infinity', 'iTCO_wdt')).to.include({ status: 0 });
  });

  it('a user of persistent memory is reported under nd_pmem, and not under nfit, which provides the bus', async () => {
    modprobe('nfit', 'nd_pmem');
    // Unbinding the region releases its reference to nfit.
    undo(() => writeFileSync('/sys/bus/nd/drivers/nd_region/unbind', 'region0'));
    await expectUsers('nd_pmem', ...(await opening('/dev/pmem0')));
    await expectNobody('nfit');
  });

  it('--best-effort is not advised, because it removes the pmem disk, which a dry run shows and protect prevents', async () => {
    modprobe('nfit', 'nd_pmem');
    undo(() => writeFileSync('/sys/bus/nd/drivers/nd_region/unbind', 'region0'));
    await untilOpenable('/dev/pmem0');
    expect((await command('--holders', 'libnvdimm')).stderr)
      .to.include("which keeps 'libnvdimm' loaded")
      .and.not.match(/best.?effort/i);
    const follow = (...more) => command(...more, '--holders', '--best-effort', 'libnvdimm');
    expect((await follow('-n')).stdout).to.match(/would unload nd_pmem\n.*\n.*removes these disks: pmem0\n/);
    expect((await follow('--protect', 'disks')).stderr).to.include('(pmem0)');
    expect(existsSync('/dev/pmem0')).to.equal(true);
    expect(await follow()).to.include({ status: 1 });
    expect(existsSync('/dev/pmem0')).to.equal(false);
  });

  it('the error for a mounted SD card names the mount and not --best-effort, and unmounting lets the unload succeed', async () => {
    modprobe('sdhci_pci', 'mmc_block', 'vfat', 'nls_cp437', 'nls_ascii');
    await untilOpenable('/dev/mmcblk0');
    run('/busybox/mkdosfs', '/dev/mmcblk0');
    const unmount = mountForTest('-t', 'vfat', '/dev/mmcblk0', '/mnt');
    expect((await command('--holders', 'mmc_core')).stderr)
      .to.include('likely user: vfat is mounted on /mnt')
      .and.not.match(/best.?effort/i);
    await unmount();
    expect(await command('--holders', '--wait', 'Infinity', 'mmc_core')).to.include({ status: 0 });
  });

  it('a process with a VFIO group open is a user of vfio_pci only once it has opened a device in the group', async () => {
    run('modprobe', 'vfio_iommu_type1', 'allow_unsafe_interrupts=1');
    run('modprobe', 'vfio_pci', 'ids=1234:11e8,8086:100e');
    const driver = '/sys/bus/pci/drivers/vfio-pci';
    const [taken, spare] = readdirSync(driver).filter((name) => existsSync(`${driver}/${name}/iommu_group`));
    const groupOf = (device) => `/dev/vfio/${basename(realpathSync(`${driver}/${device}/iommu_group`))}`;
    await opening(groupOf(spare));
    expect(refCount('vfio_pci')).to.equal(0);
    await expectUsers('vfio_pci', asUser(await hold('vfio', groupOf(taken), taken), groupOf(taken)));
  });
});
