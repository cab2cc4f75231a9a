import { copyFileSync, existsSync, mkdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { EDITOR } from './application.ts'
import { startPhp, toPhp, write } from './servers.ts'
import { complete } from './services.ts'

const PACKAGE = '/usr/share/mediawiki'

/** Debian's defaults write under /var. */
const localSettings = (folder, url, more) => `<?php
require '${folder}/LocalSettings.php';
$wgArticlePath = '/wiki/$1';
$wgEnableUploads = true;
$wgUseImageMagick = false;
$wgUploadDirectory = '${folder}/images';
$wgCacheDirectory = '${folder}/cache';
$wgDBerrorLog = false;
$wgDebugLogGroups = [];
$wgPingback = false;
$wgJobRunRate = 0;
$wgNamespacesWithSubpages[NS_MAIN] = true;
$wgAllowUserCss = true;

$wgUseCdn = true;
$wgCdnServers = ['${new URL(url).host}'];
${more}
`

const PRIVATE = `
$wgGroupPermissions['*']['read'] = false;
$wgUploadPath = '/w/img_auth.php';`

/** Debian's MediaWiki on SQLite, with its scripts under /w and its pages under /wiki. */
export async function startMediaWiki({ folder, url, later }, { isPrivate = false, pages = {} } = {}) {
  if (!existsSync(PACKAGE)) throw new Error('MediaWiki is not installed; .ci/run lists the packages')
  const config = join(folder, 'settings.php')
  const maintain = (script, ...args) =>
    complete(['php', `${PACKAGE}/maintenance/${script}.php`, ...args], { env: { MW_CONFIG_FILE: config } })
  const database = ['--dbtype=sqlite', `--dbpath=${folder}/db`, '--dbname=reef']
  const site = [`--server=${url}`, '--scriptpath=/w', '--skins=Vector', `--confpath=${folder}`]
  await maintain('install', ...database, ...site, `--pass=${EDITOR.password}`, 'Reef', EDITOR.name)
  write(folder, 'settings.php', localSettings(folder, url, isPrivate ? PRIVATE : ''))

  const save = (texts) => {
    const entries = Object.entries(texts).map(
      ([title, text]) => `<page><title>${title}</title><revision><text>${text}</text></revision></page>`,
    )
    return maintain('importDump', write(folder, 'pages.xml', `<mediawiki>${entries.join('')}</mediawiki>`))
  }
  mkdirSync(join(folder, 'uploads'))
  copyFileSync(
    `${PACKAGE}/resources/assets/poweredby_mediawiki_176x62.png`,
    join(folder, 'uploads/Badge.png'),
  )
  await maintain('importImages', join(folder, 'uploads'))
  await save(pages)
  await maintain('runJobs')
  later(await startPhp(folder))
  const php = `${toPhp(folder)} fastcgi_param MW_CONFIG_FILE ${config};`
  symlinkSync(PACKAGE, join(folder, 'w'))
  return {
    maintain,
    locations: `
      root ${folder};
      location /wiki/ { rewrite ^ /w/index.php; }
      location ~ ^/w/\\w+\\.php(/|$) { ${php} }
      location /w/images/ { ${isPrivate ? 'deny all' : `alias ${folder}/images/`}; }`,
  }
}
