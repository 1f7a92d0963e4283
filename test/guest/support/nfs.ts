import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { modprobe, mountForTest, undo } from './kernel';

/** Serves an empty folder over NFS 4, and mounts it at `path` until the test ends or `unmountAll` is called. */
export function mountNfs() {
  modprobe('nfsd', 'nfsv4');
  const [exported, path] = [mkdtempSync('/tmp/export-'), mkdtempSync('/tmp/mount-')];
  mkdirSync('/var/lib/nfs/v4recovery', { recursive: true });
  const steps = [mountForTest('-t', 'tmpfs', 'none', exported), mountForTest('-t', 'nfsd', 'none', '/proc/fs/nfsd')];
  // No mountd runs in the guest, so write its answers directly into the kernel's caches. They export the folder to
  // 127.0.0.1 as the NFS root. The flag 0x2000 is NFSEXP_FSID, which says that the export has an explicit fsid.
  const never = 2 ** 31 - 1;
  for (const [cache, entry] of [
    ['auth.unix.ip', `nfsd 127.0.0.1 ${never} local`],
    ['auth.unix.gid', `0 ${never} 0`],
    ['nfsd.export', `local ${exported} ${never} ${0x2000} 0 0 0`],
    ['nfsd.fh', `local 1 \\x00000000 ${never} ${exported}`],
  ]) {
    writeFileSync(`/proc/net/rpc/${cache}/channel`, `${entry}\n`);
  }
  writeFileSync('/proc/fs/nfsd/versions', '-3\n');
  writeFileSync('/proc/fs/nfsd/threads', '1\n');
  steps.push(undo(() => writeFileSync('/proc/fs/nfsd/threads', '0\n')));
  steps.push(mountForTest('-t', 'nfs4', '-o', 'vers=4.2,addr=127.0.0.1,clientaddr=127.0.0.1', '127.0.0.1:/', path));
  async function unmountAll() {
    for (const step of steps.toReversed()) await step();
  }
  return { path, unmountAll };
}
