package io.tapdisk.internal.vhd.format;

import io.tapdisk.driver.Image;

/** Cylinders, heads and sectors per track, as the specification derives them from a size. */
public record Geometry(int cylinders, int heads, int sectorsPerTrack) {
    private static final int MAX_CYLINDERS = 65535;
    private static final int MAX_HEADS = 16;
    private static final int BIOS_CYLINDERS = 1024;

    public static Geometry of(long sizeBytes) {
        long sectors = Math.min(sizeBytes / Image.SECTOR_BYTES, MAX_CYLINDERS * MAX_HEADS * 255L);
        if (sectors >= MAX_CYLINDERS * MAX_HEADS * 63L) {
            return fit(sectors, MAX_HEADS, 255);
        }
        long heads = Math.max(4, Math.ceilDiv(sectors / 17, BIOS_CYLINDERS));
        if (heads <= MAX_HEADS && sectors / 17 < heads * BIOS_CYLINDERS) {
            return fit(sectors, (int) heads, 17);
        }
        return fit(sectors, MAX_HEADS, sectors / 31 < MAX_HEADS * BIOS_CYLINDERS ? 31 : 63);
    }

    private static Geometry fit(long sectors, int heads, int sectorsPerTrack) {
        return new Geometry((int) (sectors / sectorsPerTrack / heads), heads, sectorsPerTrack);
    }

    public int packed() {
        return cylinders << 16 | heads << 8 | sectorsPerTrack;
    }
}
