#!/bin/sh
# Make a private authority and one certificate for the members of a cluster: make_certificates.sh FOLDER [HOST ...]
# Whoever holds key.pem can run code on the cluster. The authority's own key is not kept.
set -eu
folder=${1:?name a folder for the certificates}
shift
names=DNS:localhost,IP:127.0.0.1,DNS:prefect,DNS:scheduler
for host in "$@"; do names=$names,DNS:$host; done
umask 077
mkdir -p "$folder"
cd "$folder"
key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
openssl req -x509 $key -days 825 -subj "/CN=headform authority" -keyout ca-key.pem -out ca.pem \
    -addext keyUsage=critical,keyCertSign 2>/dev/null
printf 'subjectAltName=%s\nextendedKeyUsage=serverAuth,clientAuth\n' "$names" >extensions
openssl req $key -subj /CN=headform -keyout key.pem 2>/dev/null |
    openssl x509 -req -days 825 -CA ca.pem -CAkey ca-key.pem -set_serial 1 -extfile extensions -out cert.pem 2>/dev/null
rm ca-key.pem extensions
echo "Wrote ca.pem, cert.pem and key.pem to $folder"
