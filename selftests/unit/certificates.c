// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "certificates.h"

#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "asserts.h"

#define DAY (24L * 60 * 60)

static FILE *open_file(const char *name, const char *suffix, const char *mode)
{
	char path[64];
	FILE *file;

	snprintf(path, sizeof(path), "%s.%s", name, suffix);
	file = fopen(path, mode);
	assert_non_null(file);
	return file;
}

static void set_name(X509_NAME *field, const char *name)
{
	X509_NAME_add_entry_by_txt(field, "CN", MBSTRING_ASC, (const uint8_t *)name, -1, -1, 0);
}

static void extend(X509 *certificate, int kind, const char *value)
{
	X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, NULL, kind, value);

	assert_true(X509_add_ext(certificate, extension, -1));
	X509_EXTENSION_free(extension);
}

static void sign(X509 *certificate, const char *issuer)
{
	FILE *file = open_file(issuer, "key", "r");
	EVP_PKEY *key = PEM_read_PrivateKey(file, NULL, NULL, NULL);

	set_name(X509_get_issuer_name(certificate), issuer);
	assert_true(X509_sign(certificate, key, EVP_sha256()));
	EVP_PKEY_free(key);
	fclose(file);
}

void certificate_make(const char *name, const char *issuer, int days)
{
	EVP_PKEY *key = EVP_EC_gen("P-256");
	FILE *file = open_file(name, "key", "w");
	X509 *certificate = X509_new();

	assert_true(PEM_write_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL));
	fclose(file);
	X509_set_version(certificate, X509_VERSION_3);
	X509_set_pubkey(certificate, key);
	X509_gmtime_adj(X509_getm_notBefore(certificate), -9 * DAY);
	X509_gmtime_adj(X509_getm_notAfter(certificate), days * DAY);
	set_name(X509_get_subject_name(certificate), name);
	if (issuer)
		extend(certificate, NID_ext_key_usage, "clientAuth");
	else
		extend(certificate, NID_basic_constraints, "critical,CA:TRUE");
	sign(certificate, issuer ?: name);
	file = open_file(name, "pem", "w");
	assert_true(PEM_write_X509(file, certificate));
	fclose(file);
	X509_free(certificate);
	EVP_PKEY_free(key);
}
