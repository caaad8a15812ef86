/** Xen's configuration formats: domain files, SXP, disk and network strings, xl.conf and the hypervisor's command line. */
@NullMarked
package io.tapdisk.internal.config;

import org.jspecify.annotations.NullMarked;
