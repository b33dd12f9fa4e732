import axe from 'axe-core';
import { expect } from 'chai';
import { describeInBrowser, loaded, newTab, signIn, visit, type Tab } from './browser.js';
import { placesOf, Scene } from './scene.js';

describeInBrowser('the console’s accessibility', (browser) => {
  let scene: Scene;
  let places: Record<string, string>;
  let page: Tab;
  before(async () => {
    scene = await Scene.start();
    places = placesOf(await scene.release());
    await scene.send(scene.user, 'deployer', 'Deploy build 4.2.0 to production');
    page = await newTab(browser());
    await page.addInitScript(axe.source);
  });
  after(() => scene.gateway.close());

  /** All rules in the light theme, contrast again in the dark one, and the fit on a phone. */
  async function issuesOf(name: string): Promise<string[]> {
    const results = (await page.evaluate(`(async () => {
      const { dataset } = document.documentElement;
      const light = await axe.run({ resultTypes: ['violations'] });
      dataset.theme = 'dark';
      const dark = await axe.run({ resultTypes: ['violations'], runOnly: ['color-contrast'] });
      dataset.theme = 'light';
      return [...light.violations, ...dark.violations];
    })()`)) as axe.Result[];
    await page.setViewportSize({ width: 360, height: 800 });
    const overflow = Number(
      await page.evaluate('document.documentElement.scrollWidth - innerWidth'),
    );
    await page.setViewportSize({ width: 1280, height: 800 });
    return results
      .filter(({ impact }) => impact === 'serious' || impact === 'critical')
      .flatMap(({ id, nodes }) => nodes.map((node) => `${id} ${node.html} ${node.failureSummary}`))
      .concat(overflow > 0 ? [`${overflow} px too wide`] : [])
      .map((issue) => `${name}: ${issue}`);
  }

  it('has no serious issue on any page, in either theme, and fits 360 pixels', async function () {
    this.timeout(120_000);
    await page.goto(`${scene.gateway.url}/console`);
    await loaded(page);
    const issues = await issuesOf('sign-in');
    await signIn(page, scene.gateway.admin);
    for (const [name, place] of Object.entries(places)) {
      await visit(page, place);
      issues.push(...(await issuesOf(name)));
    }
    expect([...issues, ...page.faults]).to.deep.equal([]);
  });

  it('gives a dialog the focus, and gives it back on Escape', async () => {
    await visit(page, places.timeline ?? '');
    await page.getByRole('button', { name: 'Cancel branch' }).press('Enter');
    await page.locator('dialog input:focus').waitFor();
    expect(await issuesOf('dialog')).to.deep.equal([]);
    await page.keyboard.press('Escape');
    await page.locator('button:focus', { hasText: 'Cancel branch' }).waitFor();
  });

  it('follows the system’s theme until the user chooses, and then remembers', async () => {
    await page.emulateMedia({ colorScheme: 'dark' });
    await page.getByRole('button', { name: 'Use the light theme' }).click();
    await page.reload();
    await page.locator('html[data-theme=light]').waitFor();
  });
});
