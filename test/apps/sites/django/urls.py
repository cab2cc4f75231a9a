from django.conf import settings
from django.conf.urls.i18n import i18n_patterns
from django.contrib import admin, messages
from django.contrib.auth.decorators import login_required
from django.contrib.flatpages.views import flatpage
from django.http import FileResponse
from django.shortcuts import redirect, render
from django.urls import include, path


def contact(request):
    if request.method == 'POST':
        messages.success(request, f'Thank you, {request.POST["name"]}')
        return redirect('/about/')
    return render(request, 'page.djhtml', {'has_forms': True})


@login_required
def photograph(request):
    return FileResponse(open(f'{settings.STATIC_ROOT}/admin/img/icon-yes.svg', 'rb'))


urlpatterns = [
    *i18n_patterns(path('admin/', admin.site.urls)),
    path('i18n/', include('django.conf.urls.i18n')),
    path('contact/', contact),
    path('media/staff.svg', photograph),
    path('', flatpage, {'url': '/'}),
    path('<path:url>', flatpage),
]
