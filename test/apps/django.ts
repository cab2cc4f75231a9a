import { join } from 'node:path'
import { freePort } from '../support/tools.ts'
import { BY_URL, EDITOR } from './application.ts'
import { proxyTo, SITES } from './servers.ts'
import { complete, startService } from './services.ts'

/** Another Python on PATH would not see Debian's packages. */
const PYTHON = '/usr/bin/python3'

/** The project in sites/django, on Debian's Django. */
export async function startDjango({ folder, later }) {
  const env = {
    DJANGO_SETTINGS_MODULE: 'settings',
    PYTHONDONTWRITEBYTECODE: '1',
    REEF_FOLDER: folder,
    REEF_BY_URL: BY_URL ? '1' : '',
  }
  const options = { cwd: join(SITES, 'django'), env }
  await complete([PYTHON, 'install.py', EDITOR.name, EDITOR.password], options)
  const [host, port] = ['127.0.0.1', await freePort()]
  const command = [PYTHON, '-m', 'django', 'runserver', '--noreload', `${host}:${port}`]
  later(await startService(command, { host, port }, options))
  return { locations: `${proxyTo(port)} location /static/ { root ${folder}; }` }
}
