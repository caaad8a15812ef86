/** What the image commands need of each format beyond its driver. */
@NullMarked
package io.tapdisk.internal.img.format;

import org.jspecify.annotations.NullMarked;
