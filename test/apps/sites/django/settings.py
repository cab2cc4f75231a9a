# What `django-admin startproject` writes, with LocaleMiddleware and flat pages.
import os

FOLDER = os.environ['REEF_FOLDER']

SECRET_KEY = 'a key for tests'
ALLOWED_HOSTS = ['127.0.0.1']
ROOT_URLCONF = 'urls'
SITE_ID = 1
INSTALLED_APPS = [
    f'django.contrib.{name}'
    for name in ['admin', 'auth', 'contenttypes', 'sessions', 'messages', 'staticfiles', 'sites', 'flatpages']
]
MIDDLEWARE = [
    'django.middleware.security.SecurityMiddleware',
    'django.contrib.sessions.middleware.SessionMiddleware',
    'django.middleware.locale.LocaleMiddleware',
    'django.middleware.common.CommonMiddleware',
    'django.middleware.csrf.CsrfViewMiddleware',
    'django.contrib.auth.middleware.AuthenticationMiddleware',
    'django.contrib.messages.middleware.MessageMiddleware',
    'django.middleware.clickjacking.XFrameOptionsMiddleware',
]
TEMPLATES = [{
    'BACKEND': 'django.template.backends.django.DjangoTemplates',
    'DIRS': [os.path.dirname(__file__)],
    'APP_DIRS': True,
    'OPTIONS': {'context_processors': [
        'django.template.context_processors.request',
        'django.contrib.auth.context_processors.auth',
        'django.contrib.messages.context_processors.messages',
    ]},
}]
DATABASES = {'default': {'ENGINE': 'django.db.backends.sqlite3', 'NAME': f'{FOLDER}/db.sqlite3'}}
LANGUAGE_CODE = 'en'
LANGUAGES = [('en', 'English'), ('de', 'German'), ('fr', 'French')]
STATIC_URL = '/static/'
STATIC_ROOT = f'{FOLDER}/static'
LOGIN_URL = 'admin:login'

if os.environ.get('REEF_BY_URL'):
    USE_X_FORWARDED_HOST = True
    SECURE_PROXY_SSL_HEADER = ('HTTP_X_FORWARDED_PROTO', 'https')
