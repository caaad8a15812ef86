/** Opening, making and converting images, for all the image commands. */
@NullMarked
package io.tapdisk.internal.img.work;

import org.jspecify.annotations.NullMarked;
