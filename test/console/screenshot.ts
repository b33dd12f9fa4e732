// Makes docs/console.png. Given a folder, it fills that instead with every page: light, dark and narrow.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { launchChromium, loaded, newTab, signIn, visit } from './browser.js';
import { placesOf, Scene } from './scene.js';

const LOOKS = {
  light: { colorScheme: 'light' },
  dark: { colorScheme: 'dark' },
  narrow: { viewport: { width: 390, height: 800 } },
} as const;

const [folder] = process.argv.slice(2);
const browser = await launchChromium();
const scene = await Scene.start(1);
try {
  await (folder ? shootEveryPage(folder) : shootTimeline());
} finally {
  await browser.close();
  await scene.gateway.close();
}

async function shootTimeline(): Promise<void> {
  const page = await newTab(browser, {
    viewport: { width: 1280, height: 975 },
    deviceScaleFactor: 1.5,
  });
  await signIn(page, scene.gateway.admin);
  await visit(page, placesOf(await scene.release()).timeline ?? '');
  await page.locator('.token-count').nth(3).waitFor();
  await page.screenshot({
    path: fileURLToPath(new URL('../../docs/console.png', import.meta.url)),
  });
}

async function shootEveryPage(into: string): Promise<void> {
  const places = placesOf(await scene.release());
  await scene.send(scene.user, 'deployer', 'Deploy build 4.2.0 to production');
  for (const [look, options] of Object.entries(LOOKS)) {
    const page = await newTab(browser, options);
    const shoot = (name: string) =>
      page.screenshot({ path: join(into, `${name}-${look}.png`), fullPage: true });
    await page.goto(`${scene.gateway.url}/console`);
    await loaded(page);
    await shoot('sign-in');
    await signIn(page, scene.gateway.admin);
    for (const [name, place] of Object.entries(places)) {
      await visit(page, place);
      await shoot(name);
    }
    await page.close();
  }
}
