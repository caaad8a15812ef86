package io.tapdisk.internal.ublk;

import io.tapdisk.driver.Image;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.sys.Memory;

/** {@code struct ublk_params}, up to the end of its discard part. */
final class Parameters {
    static final int BYTES = 64;

    private static final int LEN = 0;
    private static final int TYPES = 4;
    private static final int ATTRS = 8;
    private static final int LOGICAL_BS_SHIFT = 12;
    private static final int PHYSICAL_BS_SHIFT = 13;
    private static final int IO_OPT_SHIFT = 14;
    private static final int IO_MIN_SHIFT = 15;
    private static final int MAX_SECTORS = 16;
    private static final int DEV_SECTORS = 24;
    private static final int DISCARD_GRANULARITY = 44;
    private static final int MAX_DISCARD_SECTORS = 48;
    private static final int MAX_WRITE_ZEROES_SECTORS = 52;
    private static final int MAX_DISCARD_SEGMENTS = 56;

    private static final int TYPE_BASIC_AND_DISCARD = 3;
    private static final int ATTR_READ_ONLY = 1;
    private static final int ATTR_VOLATILE_CACHE_AND_FUA = (1 << 2) | (1 << 3);
    private static final int SECTOR_SHIFT = 9;
    private static final int PAGE_SHIFT = 12;
    private static final int MAX_RANGE_SECTORS = (1 << 30) / Image.SECTOR_BYTES;

    private Parameters() {}

    static void describe(Disk disk, long params) {
        Memory.putInt(params + LEN, BYTES);
        Memory.putInt(params + TYPES, TYPE_BASIC_AND_DISCARD);
        Memory.putInt(params + ATTRS, disk.isReadOnly() ? ATTR_READ_ONLY : ATTR_VOLATILE_CACHE_AND_FUA);
        Memory.putByte(params + LOGICAL_BS_SHIFT, SECTOR_SHIFT);
        Memory.putByte(params + PHYSICAL_BS_SHIFT, SECTOR_SHIFT);
        Memory.putByte(params + IO_OPT_SHIFT, PAGE_SHIFT);
        Memory.putByte(params + IO_MIN_SHIFT, SECTOR_SHIFT);
        Memory.putInt(params + MAX_SECTORS, UblkQueue.MAX_TRANSFER_BYTES / Image.SECTOR_BYTES);
        Memory.putLong(params + DEV_SECTORS, disk.size() / Image.SECTOR_BYTES);
        Memory.putInt(params + DISCARD_GRANULARITY, Memory.PAGE_BYTES);
        Memory.putInt(params + MAX_DISCARD_SECTORS, MAX_RANGE_SECTORS);
        Memory.putInt(params + MAX_WRITE_ZEROES_SECTORS, MAX_RANGE_SECTORS);
        Memory.putShort(params + MAX_DISCARD_SEGMENTS, 1);
    }
}
