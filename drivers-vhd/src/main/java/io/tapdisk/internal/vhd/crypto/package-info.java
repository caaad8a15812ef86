/** blktap's encryption of a VHD's data. The driver and the tools share it. */
@NullMarked
package io.tapdisk.internal.vhd.crypto;

import org.jspecify.annotations.NullMarked;
