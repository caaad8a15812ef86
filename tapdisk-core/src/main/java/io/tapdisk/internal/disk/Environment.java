package io.tapdisk.internal.disk;

import io.tapdisk.driver.Storage;
import io.tapdisk.internal.io.EventLoop;

/** What a disk's images are opened with and run on. */
public record Environment(EventLoop loop, Storage storage, Drivers drivers) {}
