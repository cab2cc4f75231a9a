import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir, userInfo } from 'node:os'
import { join } from 'node:path'
import { send } from '../support/client.ts'
import { succeed } from '../support/command.ts'
import { freePort } from '../support/tools.ts'
import { programLike, startService } from './services.ts'

const PACKAGE = '/usr/share/wordpress'
const USER = userInfo().username

export const AUTHOR = { login: 'marlin', password: 'a password for tests', email: 'marlin@example.com' }

/** Debian's own reads /etc/wordpress. Nothing here tells WordPress of a proxy. */
const wpConfig = (folder) => `<?php
define('DB_NAME', 'wordpress');
define('DB_USER', 'root');
define('DB_PASSWORD', '');
define('DB_HOST', 'localhost:${folder}/db.sock');
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
define('AUTOMATIC_UPDATER_DISABLED', true);
$table_prefix = 'wp_';
require_once ABSPATH . 'wp-settings.php';
`

const fpmConfig = (folder) => `[global]
error_log = ${folder}/php.log
[wordpress]
listen = ${folder}/php.sock
pm = static
pm.max_children = 4
php_admin_value[sendmail_path] = /bin/true
`

const nginxConfig = (folder, port) => `daemon off;
master_process off;
pid ${folder}/nginx.pid;
events {}
http {
  include /etc/nginx/mime.types;
  access_log off;
  gzip on;
  ${['client_body', 'fastcgi', 'proxy', 'scgi', 'uwsgi'].map((use) => `${use}_temp_path ${folder}/${use};`).join(' ')}
  server {
    listen 127.0.0.1:${port};
    root ${folder}/site;
    index index.php;
    location / { try_files $uri $uri/ /index.php?$args; }
    location ~ \\.php$ {
      include /etc/nginx/fastcgi.conf;
      fastcgi_pass unix:${folder}/php.sock;
    }
  }
}
`

function write(folder, name, text) {
  writeFileSync(join(folder, name), text)
  return join(folder, name)
}

async function startDatabase(folder) {
  const options = ['--no-defaults', `--datadir=${folder}/db`, `--user=${USER}`, '--innodb-log-file-size=8M']
  await succeed([programLike(/^mariadb-install-db$/), ...options, '--auth-root-authentication-method=normal'])
  const path = join(folder, 'db.sock')
  const init = write(folder, 'init.sql', 'CREATE DATABASE wordpress;\n')
  const serving = ['--skip-networking', `--socket=${path}`, `--init-file=${init}`]
  return startService([programLike(/^mariadbd$/), ...options, ...serving], { path })
}

function startPhp(folder) {
  const config = write(folder, 'fpm.conf', fpmConfig(folder))
  const command = [programLike(/^php-fpm[\d.]*$/), '--nodaemonize', '--allow-to-run-as-root', '-y', config]
  return startService(command, { path: join(folder, 'php.sock') })
}

function startNginx(folder, port) {
  const config = write(folder, 'nginx.conf', nginxConfig(folder, port))
  return startService([programLike(/^nginx$/), '-e', 'stderr', '-c', config], { host: '127.0.0.1', port })
}

/** A copy of Debian's WordPress on loopback, with an empty database. */
export async function startWordPress() {
  if (!existsSync(PACKAGE)) throw new Error('WordPress is not installed; .ci/run lists the packages')
  const folder = mkdtempSync(join(tmpdir(), 'shoal-wordpress-'))
  const stops = []
  const stop = async () => {
    await Promise.all(stops.map((each) => each()))
    rmSync(folder, { recursive: true, force: true })
  }
  try {
    // The package links to other packages' libraries, and a file's age sets its heuristic lifetime.
    await succeed([
      'cp',
      '--recursive',
      '--dereference',
      '--preserve=timestamps',
      PACKAGE,
      join(folder, 'site'),
    ])
    write(folder, 'site/wp-config.php', wpConfig(folder))
    stops.push(await startDatabase(folder))
    stops.push(await startPhp(folder))
    const port = await freePort()
    stops.push(await startNginx(folder, port))
    return { url: `http://127.0.0.1:${port}`, stop }
  } catch (error) {
    await stop()
    throw error
  }
}

/** Fills in WordPress's own installer, which takes the address that it is called at for the site's. */
export async function installWordPress(publicUrl, title) {
  const form = {
    weblog_title: title,
    user_name: AUTHOR.login,
    admin_password: AUTHOR.password,
    admin_password2: AUTHOR.password,
    admin_email: AUTHOR.email,
  }
  const { status, text } = await send(`${publicUrl}/wp-admin/install.php?step=2`, {
    method: 'POST',
    headers: { 'content-type': 'application/x-www-form-urlencoded' },
    body: String(new URLSearchParams(form)),
  })
  if (!text.includes('Success!')) throw new Error(`the installer answered ${status}:\n${text}`)
}
