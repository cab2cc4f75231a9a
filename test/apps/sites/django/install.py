# Usage: install.py NAME PASSWORD
import sys

import django
from django.core.management import call_command

django.setup()
call_command('migrate')
call_command('collectstatic', interactive=False)

from django.contrib.auth.models import User
from django.contrib.flatpages.models import FlatPage

User.objects.create_superuser(sys.argv[1], password=sys.argv[2])
for name in ['', 'about', 'coral', 'fish', 'tides', 'wrecks']:
    url = f'/{name}/' if name else '/'
    page = FlatPage.objects.create(url=url, title=url, content=f'This is {url}.', template_name='page.djhtml')
    page.sites.add(1)
