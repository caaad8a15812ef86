package io.tapdisk.internal.vhd.edit;

import java.util.function.Consumer;

/** The points at which XenServer's storage tests stop a resize or a change of parent. */
public enum Milestone {
    REPARENT_BEGIN,
    REPARENT_LOCATOR,
    REPARENT_END,
    RESIZE_BEGIN,
    RESIZE_DATA_MOVED,
    RESIZE_METADATA_MOVED,
    RESIZE_END;

    public static final Consumer<Milestone> UNWATCHED = _ -> {};
}
