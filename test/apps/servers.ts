import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { programLike, startService } from './services.ts'

export const SITES = join(import.meta.dirname, 'sites')

export function write(folder, name, text) {
  writeFileSync(join(folder, name), text)
  return join(folder, name)
}

const nginxConfig = (folder, port, locations) => `daemon off;
master_process off;
pid ${folder}/nginx.pid;
events {}
http {
  include /etc/nginx/mime.types;
  log_format brief escape=json '{"url":"$request_uri","cookie":"$http_cookie","type":"$sent_http_content_type"}';
  access_log ${folder}/access.log brief;
  gzip on;
  ${['client_body', 'fastcgi', 'proxy', 'scgi', 'uwsgi'].map((use) => `${use}_temp_path ${folder}/${use};`).join(' ')}
  server {
    listen 127.0.0.1:${port};
    absolute_redirect off;
    ${locations}
  }
}
`

export function startNginx(folder, port, locations) {
  const config = write(folder, 'nginx.conf', nginxConfig(folder, port, locations))
  return startService([programLike(/^nginx$/), '-e', 'stderr', '-c', config], { host: '127.0.0.1', port })
}

/** The requests that nginx has answered. */
export function accessLog(folder) {
  const lines = readFileSync(join(folder, 'access.log'), 'utf8').split('\n')
  return lines.slice(0, -1).map((line) => JSON.parse(line))
}

export const proxyTo = (port) => `location / {
  proxy_pass http://127.0.0.1:${port};
  proxy_http_version 1.1;
  proxy_set_header Host $http_host;
}`

const fpmConfig = (folder) => `[global]
error_log = ${folder}/php.log
[site]
listen = ${folder}/php.sock
pm = static
pm.max_children = 4
php_admin_value[sendmail_path] = /bin/true
php_admin_value[max_execution_time] = 0
`

export function startPhp(folder, ...options) {
  const config = write(folder, 'fpm.conf', fpmConfig(folder))
  const command = [programLike(/^php-fpm[\d.]*$/), '--nodaemonize', '--allow-to-run-as-root', '-y', config]
  return startService([...command, ...options], { path: join(folder, 'php.sock') })
}

/** The directives of a location that PHP answers. */
export const toPhp = (folder) => `
  fastcgi_split_path_info ^(.+?\\.php)(/.*)$;
  include /etc/nginx/fastcgi.conf;
  fastcgi_param PATH_INFO $fastcgi_path_info;
  fastcgi_pass unix:${folder}/php.sock;`
