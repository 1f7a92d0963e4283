import { expect } from 'chai';
import fc from 'fast-check';
import { parseLocalTypes, parseMountinfo } from '../../lib/usage/mounts';
import { deviceNumber } from '../../lib/usage/open-devices';
import { parseMaps } from '../../lib/usage/open-files';
import { parseProtocols } from '../../lib/usage/sockets';
import { ScanReader } from '../../lib/usage/scan-reader';
import { forAll } from '../support/property';

describe('the search for users', () => {
  it('parses any mount path from mountinfo', () => {
    const path = fc.string({ unit: fc.constantFrom(...'a- \t\n\\04é') }).map((text) => `/${text}`);
    forAll(path, fc.subarray(['shared:1', 'master:2']), fc.boolean(), (path, tags, allowsDevices) => {
      const escaped = path.replace(
        /[ \t\n\\]/g,
        (character) => `\\${character.charCodeAt(0).toString(8).padStart(3, '0')}`,
      );
      const line = [
        '31',
        '1',
        '7:0',
        '/',
        escaped,
        allowsDevices ? 'rw' : 'rw,nodev',
        ...tags,
        '-',
        'fuse.sshfs',
        '-',
        'rw',
      ].join(' ');
      expect(parseMountinfo(`${line}\n`)).to.eql([
        { id: '31', device: '7:0', path, fsType: 'fuse.sshfs', source: '-', allowsDevices },
      ]);
    });
  });

  it("reads an NFS mount's version", () => {
    const line = '61 28 0:52 / /mnt rw,relatime - nfs 192.0.2.1:/srv rw,vers=3,rsize=524288,mountvers=1,proto=tcp\n';
    expect(parseMountinfo(line)[0]).to.include({ fsType: 'nfs', version: '3' });
  });

  it('decodes any device number', () => {
    forAll(fc.nat(0xfff), fc.nat(0xfffff), (major, minor) => {
      expect(deviceNumber((minor % 256) + major * 256 + Math.floor(minor / 256) * 2 ** 20)).to.equal(
        `${major}:${minor}`,
      );
    });
  });

  it('keeps one mapping of each file, and ignores anonymous mappings', () => {
    expect([
      ...parseMaps(
        [
          '00100000-00101000 r--s 00000000 00:05 12      /dev/a b',
          '7f0000000000-7f0000001000 r--p 00000000 08:01 99 /lib/c.so',
          '7f0000001000-7f0000002000 r-xp 00001000 08:01 99 /lib/c.so',
          '7f0000002000-7f0000003000 rw-p 00000000 00:00 0 ',
          '7ffc00000000-7ffc00021000 rw-p 00000000 00:00 0     [stack]',
        ].join('\n'),
      ).values(),
    ]).to.eql(['100000-101000', '7f0000001000-7f0000002000']);
  });

  it('is incomplete after a denied read, unless that process has exited', () => {
    const afterDenial = (pid) => {
      const reader = new ScanReader(() => {});
      reader.ofProcess(pid, () =>
        reader.attempt(() => {
          throw Object.assign(new Error('denied'), { code: 'EACCES' });
        }),
      );
      return reader.gaps.length === 0;
    };
    expect(afterDenial(process.pid)).to.equal(false);
    expect(afterDenial(2 ** 30)).to.equal(true);
  });

  it("does not count sctp's own control socket, which is an IPv4 socket if IPv6 is disabled", () => {
    const row = (protocol, count) => `${protocol} 1592 ${count} 0 no 0 yes sctp y y y y y y y y y y y y n y y y y y\n`;
    const counts = (v6, v4) =>
      parseProtocols(row('SCTPv6', v6) + row('SCTP', v4)).map((one) => `${one.protocol} ${one.count}`);
    expect([counts(1, 0), counts(0, 1), counts(2, 1), counts(0, 3)]).to.eql([
      [],
      [],
      ['SCTPv6 1', 'SCTP 1'],
      ['SCTP 2'],
    ]);
  });

  it('does not treat a file system as local if it may depend on a server', () => {
    const local = parseLocalTypes('nodev\ttmpfs\n\text4\n\tfuseblk\nnodev\tfuse\nnodev\tnfs4\nnodev\toverlay\n');
    expect(['tmpfs', 'ext4', 'fuseblk', 'fuse', 'nfs4', 'overlay', 'new'].filter((type) => local.has(type))).to.eql([
      'tmpfs',
      'ext4',
    ]);
  });
});
