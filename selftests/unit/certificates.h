/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Certificates for tests, as NAME.pem and NAME.key in the working directory. */
#ifndef UNIT_CERTIFICATES_H
#define UNIT_CERTIFICATES_H

/* A CA, if `issuer` is NULL. Any other is for clients only, and expires `days` from now. */
void certificate_make(const char *name, const char *issuer, int days);

#endif
