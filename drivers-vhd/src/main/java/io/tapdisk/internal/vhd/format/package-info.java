/** The structures of a VHD file, read and written with blocking calls. The driver and the tools share them. */
@NullMarked
package io.tapdisk.internal.vhd.format;

import org.jspecify.annotations.NullMarked;
