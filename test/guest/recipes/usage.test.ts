import { expect } from 'chai';
import { RECIPES, runExample } from '../support/examples';
import { suite } from '../support/kernel';

suite('a recipe that takes a module name', () => {
  for (const recipe of ['reload', 'free', 'guard']) {
    it(`prints a one-line error if the name is missing or the module is built in: ${recipe}`, async () => {
      expect(await runExample(RECIPES[recipe])).to.include({ status: 1, stdout: '', stderr: 'Error: name a module\n' });
      const { status, stdout, stderr } = await runExample(RECIPES[recipe], ['printk']);
      expect({ status, stdout }).to.eql({ status: 1, stdout: '' });
      expect(stderr).to.match(/^.*is built into the kernel\n$/);
    });
  }
});
