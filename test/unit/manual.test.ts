import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { outputOf, root } from '../support/common';
import { blocksOf } from '../support/manual';

const pages = ['README.md', ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)];
const read = (page) => readFileSync(join(root, page), 'utf8');

/** Returns the anchors that GitHub generates for a page's headings. */
const anchorsOf = (page) =>
  (read(page).match(/(?<=^#+ ).*/gm) ?? []).map((title) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

describe('the manual', () => {
  it('links only to pages and headings that exist', () => {
    const links = pages.flatMap((page) =>
      Array.from(read(page).matchAll(/\]\(([\w/.]*)#?([\w-]*)\)/g), ([, file, anchor]) => ({
        target: file ? join(dirname(page), file) : page,
        anchor,
      })),
    );
    expect(links).to.have.length.above(50);
    for (const { target, anchor } of links) expect(['', ...anchorsOf(target)], target).to.include(anchor);
  });

  it('never lets npx fetch a package', () => {
    const uses = pages.flatMap((page) => read(page).match(/`npx \S+|^npx .*linux-delete-module/gm) ?? []);
    expect(uses).to.have.length.above(2);
    for (const use of uses) expect(use).to.include('npx --no-install');
  });

  it('shows how to construct an error that passes for a real one', async () => {
    const [example] = blocksOf('docs/errors.md', 'js');
    const output = await outputOf([process.execPath, '--input-type=module', '-e', example], { cwd: root });
    expect(output).to.equal('true true\n');
    expect(example).to.include('// true true\n');
  });

  it('has every exported function and flag in its first table', () => {
    const [table] = read('docs/api.md').split('\n## ');
    const names = Object.keys(require('linux-delete-module')).filter((name) => !name.endsWith('Error'));
    expect(names.filter((name) => !table.includes(`\`${name}\``))).to.eql([]);
  });
});
