/** The image commands of Xen's tree. */
@NullMarked
package io.tapdisk.internal.img.xen;

import org.jspecify.annotations.NullMarked;
