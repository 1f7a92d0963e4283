import { expect } from 'chai';
import { newestWithHeaders } from '../../scripts/on-host/vm/releases';

/** Package names from Debian 12's archive, in a state where 6.12.122 is built but not yet signed. */
const ARCHIVE = `
  linux-headers-amd64 linux-headers-6.12-amd64 linux-image-amd64 linux-image-6.12-amd64
  linux-headers-6.1.0-47-amd64 linux-headers-6.1.0-47-common linux-image-6.1.0-47-amd64
  linux-headers-6.1.0-59-amd64 linux-headers-6.1.0-59-common linux-headers-6.1.0-59-rt-amd64
  linux-image-6.1.0-59-amd64 linux-image-6.1.0-59-amd64-unsigned linux-image-6.1.0-59-rt-amd64
  linux-headers-6.1.0-50-amd64 linux-image-6.1.0-50-amd64 linux-image-6.1.0-58-amd64
  linux-image-6.12.121+deb12-amd64
  linux-headers-6.12.122+deb12-amd64 linux-headers-6.12.122+deb12-common linux-image-6.12.122+deb12-amd64-unsigned
`.match(/\S+/g);

const without = (name) => ARCHIVE.filter((other) => other !== name);

describe("the choice among Debian's kernels", () => {
  it('is the newest of the series, in its usual flavour', () => {
    expect(newestWithHeaders('6.1', ARCHIVE)).to.eql({
      image: 'linux-image-6.1.0-59-amd64',
      headers: 'linux-headers-6.1.0-59-amd64',
    });
    const later = [...ARCHIVE, 'linux-headers-6.1.0-100-amd64', 'linux-image-6.1.0-100-amd64'];
    expect(newestWithHeaders('6.1', later).image).to.equal('linux-image-6.1.0-100-amd64');
  });

  it('is an older one while the newest is not signed', () => {
    expect(newestWithHeaders('6.1', without('linux-image-6.1.0-59-amd64'))).to.eql({
      image: 'linux-image-6.1.0-50-amd64',
      headers: 'linux-headers-6.1.0-50-amd64',
    });
  });

  it('is an unsigned one while no signed one has headers', () => {
    expect(newestWithHeaders('6.12', ARCHIVE)).to.eql({
      image: 'linux-image-6.12.122+deb12-amd64-unsigned',
      headers: 'linux-headers-6.12.122+deb12-amd64',
    });
  });

  it('fails with a one-line error if no kernel of the series has headers', () => {
    expect(() => newestWithHeaders('6.12', without('linux-headers-6.12.122+deb12-amd64'))).to.throw(
      /^The mirror has no Linux 6\.12 with its headers\..*$/,
    );
  });
});
