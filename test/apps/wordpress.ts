import { cpSync, existsSync, mkdirSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { BY_URL, EDITOR, PURGE_TOKEN } from './application.ts'
import { SITES, startPhp, toPhp, write } from './servers.ts'
import { complete, programLike, startService } from './services.ts'

const PACKAGE = '/usr/share/wordpress'
const USER = userInfo().username

const PROXY_SETTINGS = `
if (isset($_SERVER['HTTP_X_FORWARDED_HOST'])) $_SERVER['HTTP_HOST'] = $_SERVER['HTTP_X_FORWARDED_HOST'];
if (($_SERVER['HTTP_X_FORWARDED_PROTO'] ?? '') === 'https') $_SERVER['HTTPS'] = 'on';`

/** Debian's own reads /etc/wordpress. On a route, nothing here tells WordPress of a proxy. */
const wpConfig = (folder, home) => `<?php
define('DB_NAME', 'wordpress');
define('DB_USER', 'root');
define('DB_PASSWORD', '');
define('DB_HOST', 'localhost:${folder}/db.sock');
define('WP_HOME', '${home}');
define('WP_SITEURL', '${home}');
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
define('AUTOSAVE_INTERVAL', 3600);
define('AUTOMATIC_UPDATER_DISABLED', true);
define('SHOAL_PURGE_TOKEN', '${PURGE_TOKEN}');
${BY_URL ? PROXY_SETTINGS : ''}
$table_prefix = 'wp_';
require_once ABSPATH . 'wp-settings.php';
`

async function startDatabase(folder) {
  const options = ['--no-defaults', `--datadir=${folder}/db`, `--user=${USER}`, '--innodb-log-file-size=8M']
  await complete([
    programLike(/^mariadb-install-db$/),
    ...options,
    '--auth-root-authentication-method=normal',
  ])
  const path = join(folder, 'db.sock')
  const init = write(folder, 'init.sql', 'CREATE DATABASE wordpress;\n')
  const serving = ['--skip-networking', `--socket=${path}`, `--init-file=${init}`]
  return startService([programLike(/^mariadbd$/), ...options, ...serving], { path })
}

/** A copy of Debian's WordPress with the posts of sites/wordpress/install.php, at the path `base`. */
export async function startWordPress(
  { folder, url, later },
  { base = '', permalinks = '/%postname%/' } = {},
) {
  if (!existsSync(PACKAGE)) throw new Error('WordPress is not installed; .ci/run lists the packages')
  const site = join(folder, 'root', base)
  mkdirSync(site, { recursive: true })
  // The package links to other packages' libraries.
  await complete(['cp', '--recursive', '--dereference', '--preserve=timestamps', `${PACKAGE}/.`, site])
  write(site, 'wp-config.php', wpConfig(folder, url + base))
  later(await startDatabase(folder))
  const { name, password, email } = EDITOR
  await complete(['php', join(SITES, 'wordpress/install.php'), site, permalinks, name, password, email])
  for (const plugin of ['purge.php', 'members.php'])
    cpSync(join(SITES, 'wordpress', plugin), join(site, 'wp-content/mu-plugins', plugin))
  later(await startPhp(folder))
  return {
    /** Runs PHP inside WordPress, as WP-CLI would. */
    evaluate: (code) => complete(['php', '-r', `require '${site}/wp-load.php'; ${code}`]),
    locations: `
      root ${folder}/root;
      index index.php;
      location / { try_files $uri $uri/ ${base}/index.php?$args; }
      location ~ \\.php$ { ${toPhp(folder)} }`,
  }
}
