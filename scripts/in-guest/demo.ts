import './guard';
import { execFileSync } from 'node:child_process';
import { closeSync, existsSync, openSync } from 'node:fs';
import { deleteModule, ModuleInUseError } from 'linux-delete-module';

const name = 'dummy_device';
const isLoaded = () => existsSync(`/sys/module/${name}`);

async function demo(): Promise<void> {
  execFileSync('insmod', [`/fixtures/${name}.ko`]);
  const device = openSync(`/dev/${name}`, 'r');
  console.log(`Loaded ${name} and opened /dev/${name}.\n\nawait deleteModule('${name}')`);
  const refusal = await deleteModule(name).catch((error: unknown) => error);
  if (!(refusal instanceof ModuleInUseError))
    throw new Error('Expected the kernel to refuse the unload', { cause: refusal });
  console.log(`  ${String(refusal)}\n  code: ${refusal.code}, reason: ${refusal.reason}, still loaded: ${isLoaded()}`);

  closeSync(device);
  console.log(`\nClosed the device.\n\nawait deleteModule('${name}')`);
  await deleteModule(name);
  if (isLoaded()) throw new Error(`${name} is still loaded`);
  console.log(`  ${name} is unloaded.`);
}

void demo();
