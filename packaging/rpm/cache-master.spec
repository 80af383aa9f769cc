# packaging/stage fills this in, and puts it beside the result of "make install".
# It is a spec because cargo-generate-rpm cannot write the tags and directories that rpmlint requires.

%global debug_package %{nil}
%global __os_install_post %{nil}
%global _build_id_links none
%global _build_name_fmt %%{NAME}-%%{VERSION}-%%{RELEASE}.%%{ARCH}.rpm

Name: cache-master
Version: @VERSION@
Release: 1
Summary: Caching reverse proxy that reads nginx configurations
License: BSD-2-Clause
Group: System Environment/Daemons
Packager: @MAINTAINER@
Requires(post): shadow-utils
Suggests: logrotate

%description
It takes the place of nginx's proxy_cache and fastcgi_cache, with the same
configuration, signals and cache files. It keeps a hard limit on disk use,
checks what it stored, purges by key, prefix or tag, and has metrics and a
dashboard.

%install
cp -a %{_sourcedir}/root/. %{buildroot}/
install -D -m 644 %{_sourcedir}/LICENSE %{buildroot}/usr/share/licenses/%{name}/LICENSE
mv %{buildroot}/usr/share/doc/%{name}/third-party-notices.txt %{buildroot}/usr/share/licenses/%{name}/
install -d %{buildroot}/var/cache/%{name} %{buildroot}/var/log/%{name}

%post
@LIFECYCLE@
add_user
add_directories
reread_units
upgrade_server

%preun
@LIFECYCLE@
# The argument is the number of versions that will remain.
if [ "$1" = 0 ]; then stop_server; fi

%postun
@LIFECYCLE@
reread_units

%files
%config(noreplace) /etc/%{name}
%config(noreplace) /etc/logrotate.d/%{name}
/usr/sbin/*
/usr/lib/systemd/system/*
/usr/lib/sysusers.d/*
/usr/share/bash-completion/completions/*
/usr/share/fish/vendor_completions.d/*
/usr/share/zsh/site-functions/*
%doc /usr/share/doc/%{name}
%doc /usr/share/man/man?/*
%license /usr/share/licenses/%{name}
# The scripts and the unit make these two, for the service user.
%ghost %dir %verify(not mode user group) /var/cache/%{name}
%ghost %dir %verify(not mode user group) /var/log/%{name}

%changelog
* @DAY@ @MAINTAINER@ - @VERSION@-1
- Version @VERSION@.
