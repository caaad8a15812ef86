package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.qcow.format.Flaws;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Layout2;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.qcow.format.Refcounts;
import io.tapdisk.internal.qcow.format.Structure;

/**
 * What a full reading of a file's tables finds. A leak only wastes space.
 *
 * @param endOfImage where the last cluster that is used or counted ends
 */
public record Check(
        Flaws errors,
        Flaws leaks,
        long endOfImage,
        long totalClusters,
        long allocatedClusters,
        long fragmentedClusters,
        long compressedClusters) {

    /** Changes nothing, and does not look at the backing file or inside compressed clusters. */
    public static Check of(ImageFile file) throws DiskException {
        QcowFile qcow = QcowFile.read(file);
        Census census = Census.take(Structure.of(qcow));
        Flaws errors = new Flaws();
        Flaws leaks = new Flaws();
        errors.addAll(census.flaws);
        errors.addAll(census.structure.refcountFlaws());
        long end = census.end();
        if (qcow instanceof Qcow2File counted
                && census.structure.refcountFlaws().isEmpty()) {
            Refcounts refcounts = Refcounts.read(counted);
            compare(census, refcounts, errors, leaks);
            compareFlags(census, refcounts, errors);
            end = Math.max(end, refcounts.endOfUsed() << qcow.layout().clusterBits());
        }
        return new Check(
                errors,
                leaks,
                end,
                qcow.layout().clustersFor(qcow.size()),
                census.allocatedClusters,
                census.fragmentedClusters,
                census.compressedClusters);
    }

    private static void compare(Census census, Refcounts refcounts, Flaws errors, Flaws leaks) throws DiskException {
        census.references.forEachUsed((cluster, references) -> {
            if (refcounts.get(cluster) < references) {
                errors.add(describe(cluster, refcounts.get(cluster), references));
            }
        });
        refcounts.forEachUsed((cluster, count) -> {
            if (count > census.references.get(cluster)) {
                leaks.add(describe(cluster, count, census.references.get(cluster)));
            }
        });
    }

    private static String describe(long cluster, long count, long references) {
        return "cluster " + cluster + " refcount=" + count + " reference=" + references;
    }

    /** A flag that is clear because of a leak is part of that leak. */
    private static void compareFlags(Census census, Refcounts refcounts, Flaws errors) throws DiskException {
        Layout layout = census.structure.qcow().layout();
        CopiedFlags.ofActive(census.structure).visit((position, entry) -> {
            long cluster = layout.firstCluster(entry);
            boolean exclusive = !layout.isCompressed(entry) && census.references.get(cluster) == 1;
            boolean flagged = (entry & Layout2.COPIED) != 0;
            if (flagged ? !exclusive : exclusive && refcounts.get(cluster) == 1) {
                errors.add("the entry at offset %d (%#x) has the wrong COPIED flag for %d references"
                        .formatted(position, entry, census.references.get(cluster)));
            }
            return entry;
        });
    }
}
