import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { ESLint } from 'eslint';
import { root } from '../support/common';

describe('the lint', () => {
  it('rejects an import cycle, even one that imports only types', async () => {
    const filePath = `${root}/lib/unload/job-state.ts`;
    const text = `${readFileSync(filePath, 'utf8')}\nexport type { unloadModule } from './unload-modules';\n`;
    const [{ messages }] = await new ESLint({ cwd: root }).lintText(text, { filePath });
    expect(messages.map(({ message }) => message).join()).to.match(
      /Import cycle: lib\/unload\/job-state.ts > .* > lib\/unload\/job-state.ts/,
    );
  });
});
